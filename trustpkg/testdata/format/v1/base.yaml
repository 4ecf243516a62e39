version: 1
cas:
  us: {country: US}
  isrg: {organization: Internet Security Research Group}
rules:
  - names: ["*"]
    quorum: 0
  - names: [example.com]
    report_only: true
    timeout: 9s
