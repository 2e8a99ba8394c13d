# Yi and Pavel's network Cournot game: 20 firms deliver to 7 markets of limited capacity. Who serves which
# market, and the multiplier graph, are the paper's. The numbers are one draw from its ranges.
version: 1
name: cournot20
model:
  type: cournot
  markets:
    market_1: {capacity: 28.106, price: 492.0, slope: 4.56}
    market_2: {capacity: 63.289, price: 254.7, slope: 4.289}
    market_3: {capacity: 51.521, price: 465.3, slope: 2.92}
    market_4: {capacity: 38.615, price: 495.3, slope: 1.929}
    market_5: {capacity: 49.15, price: 488.7, slope: 4.208}
    market_6: {capacity: 73.369, price: 286.9, slope: 4.694}
    market_7: {capacity: 76.043, price: 493.1, slope: 2.065}
  firms:
    firm_1:
      markets: [market_1]
      max_delivery: [19.554]
      quadratic_cost: 3.505
      linear_cost: [1.174]
    firm_2:
      markets: [market_1, market_2]
      max_delivery: [14.047, 10.615]
      quadratic_cost: 5.001
      linear_cost: [2.232, 2.619]
    firm_3:
      markets: [market_2]
      max_delivery: [10.248]
      quadratic_cost: 3.253
      linear_cost: [2.295]
    firm_4:
      markets: [market_3]
      max_delivery: [22.199]
      quadratic_cost: 5.16
      linear_cost: [2.131]
    firm_5:
      markets: [market_1]
      max_delivery: [23.691]
      quadratic_cost: 3.365
      linear_cost: [1.914]
    firm_6:
      markets: [market_1, market_2, market_3, market_4]
      max_delivery: [19.1, 20.942, 18.154, 24.026]
      quadratic_cost: 3.741
      linear_cost: [3.034, 2.622, 3.216, 2.096]
    firm_7:
      markets: [market_4]
      max_delivery: [22.238]
      quadratic_cost: 7.232
      linear_cost: [1.317]
    firm_8:
      markets: [market_3, market_4]
      max_delivery: [10.041, 22.861]
      quadratic_cost: 2.59
      linear_cost: [2.277, 3.782]
    firm_9:
      markets: [market_3]
      max_delivery: [10.504]
      quadratic_cost: 5.362
      linear_cost: [1.711]
    firm_10:
      markets: [market_1, market_4, market_6]
      max_delivery: [20.945, 12.635, 22.948]
      quadratic_cost: 1.588
      linear_cost: [3.882, 2.501, 1.985]
    firm_11:
      markets: [market_4, market_5]
      max_delivery: [18.122, 14.496]
      quadratic_cost: 6.829
      linear_cost: [2.862, 3.382]
    firm_12:
      markets: [market_5]
      max_delivery: [16.34]
      quadratic_cost: 6.51
      linear_cost: [3.244]
    firm_13:
      markets: [market_5]
      max_delivery: [10.425]
      quadratic_cost: 2.676
      linear_cost: [1.777]
    firm_14:
      markets: [market_6]
      max_delivery: [11.864]
      quadratic_cost: 7.135
      linear_cost: [2.982]
    firm_15:
      markets: [market_5, market_6, market_7]
      max_delivery: [20.059, 19.708, 19.231]
      quadratic_cost: 1.41
      linear_cost: [1.889, 2.297, 3.3]
    firm_16:
      markets: [market_5, market_7]
      max_delivery: [15.755, 24.958]
      quadratic_cost: 3.353
      linear_cost: [1.641, 3.146]
    firm_17:
      markets: [market_6, market_7]
      max_delivery: [24.713, 20.283]
      quadratic_cost: 2.052
      linear_cost: [2.842, 3.739]
    firm_18:
      markets: [market_7]
      max_delivery: [19.757]
      quadratic_cost: 4.152
      linear_cost: [1.288]
    firm_19:
      markets: [market_7]
      max_delivery: [20.327]
      quadratic_cost: 6.574
      linear_cost: [3.13]
    firm_20:
      markets: [market_7]
      max_delivery: [15.834]
      quadratic_cost: 2.614
      linear_cost: [3.725]
multiplier_graph:  # a ring with two chords
  edges:
    - [firm_1, firm_2]
    - [firm_2, firm_3]
    - [firm_3, firm_4]
    - [firm_4, firm_5]
    - [firm_5, firm_6]
    - [firm_6, firm_7]
    - [firm_7, firm_8]
    - [firm_8, firm_9]
    - [firm_9, firm_10]
    - [firm_10, firm_11]
    - [firm_11, firm_12]
    - [firm_12, firm_13]
    - [firm_13, firm_14]
    - [firm_14, firm_15]
    - [firm_15, firm_16]
    - [firm_16, firm_17]
    - [firm_17, firm_18]
    - [firm_18, firm_19]
    - [firm_19, firm_20]
    - [firm_20, firm_1]
    - [firm_2, firm_15]
    - [firm_6, firm_13]
