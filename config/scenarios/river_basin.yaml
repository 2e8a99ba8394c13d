# The river basin pollution game of Krawczyk and Uryasev (2000). Three mills sell one product, and two stations
# limit the pollution that reaches them. The first station binds; its price is the tax that enforces the limit.
version: 1
name: river_basin
model:
  type: river_basin
  price: 3
  slope: 0.01
  stations:
    station_1: {limit: 100}
    station_2: {limit: 100}
  mills:
    mill_a: {linear_cost: 0.10, quadratic_cost: 0.01, emission: 0.50, transport: {station_1: 6.5, station_2: 4.583}}
    mill_b: {linear_cost: 0.12, quadratic_cost: 0.05, emission: 0.25, transport: {station_1: 5.0, station_2: 6.25}}
    mill_c: {linear_cost: 0.15, quadratic_cost: 0.01, emission: 0.75, transport: {station_1: 5.5, station_2: 3.75}}
