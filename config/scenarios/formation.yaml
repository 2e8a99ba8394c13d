# Six robots leave a huddle for goals that are farther apart than their radios reach.
# `gne run formation --robots` drives them there.
version: 1
name: formation
model:
  type: formation
  frame: map
  range: 2.5      # m, between linked robots
  cohesion: 0.1   # how much a robot minds its distance from each linked robot
  links:
    - [robot_1, robot_2]
    - [robot_2, robot_3]
    - [robot_3, robot_4]
    - [robot_4, robot_5]
    - [robot_5, robot_6]
    - [robot_6, robot_1]
  robots:
    robot_1: {position: [1.0, 0.0], goal: [4.0, 0.0], weight: 2}
    robot_2: {position: [0.5, 0.8], goal: [1.5, 2.5]}
    robot_3: {position: [-0.5, 0.8], goal: [-1.0, 2.0]}
    robot_4: {position: [-1.0, 0.0], goal: [-3.0, 0.5]}
    robot_5: {position: [-0.5, -0.8], goal: [-1.5, -2.5]}
    robot_6: {position: [0.5, -0.8], goal: [1.0, -2.0]}
