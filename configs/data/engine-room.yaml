# An invented engine room. Its MTBFs and costs are no evidence about any machine.
name: Engine room
needs:
  - Main engine
  - name: Fuel
    needs: [Fuel pump, Purifier]
  - name: Power
    at_least: 2
    of: [DG1, DG2, DG3]
  - name: Cooling
    standby: [SW pump 1, SW pump 2]
    start_chance: 0.95
  - name: Steering
    at_least: 1
    of: [Steering pump 1, Steering pump 2]
equipment:
  Main engine: {mtbf: 40000h, factor: 2}    # the maker's figure, which the log updates
  DG2: {like: DG1}
  DG3: {like: DG1}
  SW pump 1: {ran: 0.5}                     # the two took turns
  SW pump 2: {like: SW pump 1, ran: 0.5}
  Steering pump 1: {mtbf: 15000h, factor: 3}    # not in the log
  Steering pump 2: {like: Steering pump 1}
options:
  - {name: Self-cleaning purifier, automate: inspection, cost: 25}
  - {name: Second purifier, add_standby: Purifier, start_chance: 0.95, cost: 60}
  - {name: Second fuel pump, add_standby: Fuel pump, start_chance: 0.95, cost: 20}
  - {name: Better fuel pump, improve: Fuel pump, factor: 2, cost: 15}
  - {name: Fourth generator, add_standby: Power, cost: 300}
  - {name: Overhauled generators, improve: Power, factor: 2, cost: 120}
  - {name: Third SW pump, add_standby: Cooling, cost: 35}
