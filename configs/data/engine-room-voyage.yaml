# The invented engine room after its refit, on a voyage. Its figures are no evidence about any ship.
name: Engine room
needs:
  - Main engine
  - {name: Fuel supply, standby: [Fuel pump, Fuel pump 2], start_chance: 0.95}
  - {name: Purifiers, standby: [Purifier, Purifier 2], start_chance: 0.95}
  - {name: Power, standby: [DG1, DG2, DG3], running: 1, start_chance: 0.95}
  - {name: Cooling, standby: [SW pump 1, SW pump 2], start_chance: 0.95}
  - {name: Steering, at_least: 1, of: [Steering pump 1, Steering pump 2]}
equipment:
  Main engine: {mtbf: 40000h, factor: 2}
  Fuel pump 2: {like: Fuel pump}
  Purifier 2: {like: Purifier}
  DG1: {ran: 1}                             # all three ran throughout the log
  DG2: {like: DG1, ran: 1}
  DG3: {like: DG1, ran: 1}
  SW pump 1: {ran: 0.5}
  SW pump 2: {like: SW pump 1, ran: 0.5}
  Steering pump 1: {mtbf: 15000h, factor: 3, repair: 8h}    # the log gives the other repair times
  Steering pump 2: {like: Steering pump 1}
crew: {AD1: 2, AD2: 1}                      # repairs that can go on at once
down: [DG3]
voyage:
  - {name: Departure, sea: 6h, running: {Power: 2}}
  - {name: Outward, sea: 380h}
  - {port: 24h}
  - {name: Homeward, sea: 380h}
  - {name: Arrival, sea: 6h, running: {Power: 2}}
options:
  - {name: Self-cleaning purifiers, automate: inspection}
  - {name: Third fuel pump, add_standby: Fuel supply, cost: 20}
  - {name: Third SW pump, add_standby: Cooling, cost: 35}
  - {name: Third purifier, add_standby: Purifiers, cost: 60}
  - {name: Better fuel pumps, improve: Fuel supply, factor: 2, cost: 30}
