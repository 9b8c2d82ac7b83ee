version: 1
datum:
- 61.45
- 23.86
- 120.0
settings:
  platform: truck
  platoon: truck1 truck2 truck3
  vehicle_length: 12.0
