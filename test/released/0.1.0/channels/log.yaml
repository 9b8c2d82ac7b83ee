version: 1
datum:
- 61.45
- 23.86
- 120.0
settings:
  platform: car
  height: 1.5
