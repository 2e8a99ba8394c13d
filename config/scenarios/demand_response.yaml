# The demand response game that Yi and Pavel describe, with numbers of our own. The grid needs at least `target`
# kW shed in each of four hours, and pays less per kW the more is shed. Where the payment alone draws too little,
# the row's price is the bonus that meets the target.
version: 1
name: demand_response
model:
  type: demand_response
  periods:
    hour_17: {target: 30, price: 40, slope: 0.30}
    hour_18: {target: 85, price: 45, slope: 0.25}
    hour_19: {target: 95, price: 50, slope: 0.25}
    hour_20: {target: 25, price: 35, slope: 0.30}
  managers:
    cold_store: {max_shed: 30, max_total: 70, quadratic_cost: 0.5, linear_cost: 8}
    foundry: {periods: [hour_17, hour_18, hour_19], max_shed: 35, quadratic_cost: 0.6, linear_cost: [12, 14, 14]}
    offices: {periods: [hour_18, hour_19, hour_20], max_shed: [10, 18, 25], quadratic_cost: 0.4, linear_cost: 5}
    depot: {max_shed: 25, max_total: 50, quadratic_cost: 0.3, linear_cost: [6, 10, 10, 6]}
    pumps: {periods: [hour_19, hour_20], max_shed: 15, quadratic_cost: 0.8, linear_cost: 4}
