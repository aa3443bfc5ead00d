format_version: 1
name: hall
bounds: [0.0, 4.0, 12.0, 10.0]
destinations:
- name: west
  polygon:
  - [0.0, 4.0]
  - [1.0, 4.0]
  - [1.0, 5.0]
  - [0.0, 5.0]
- name: east
  polygon:
  - [11.0, 4.0]
  - [12.0, 4.0]
  - [12.0, 5.0]
  - [11.0, 5.0]
- name: north
  polygon:
  - [5.0, 9.0]
  - [6.0, 9.0]
  - [6.0, 10.0]
  - [5.0, 10.0]
