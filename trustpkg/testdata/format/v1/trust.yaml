$schema: trust.schema.json
version: 1
include: base.yaml
cas:
  corp: {files: [root.pem]}
  partner: {keys: ["sha256/AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="]}
  banned: {keys: ["0200000000000000000000000000000000000000000000000000000000000000"]}
maps:
  main:
    keys:
      - map-ytdvxe3xiyr4+deeaa209+AYMLaoEBXWvbzFsKa9RhVe8ipkpa3icqO2PKVtd8jw+X
      - map-dmatfok3ky66+0826a52c+AREukVpjepBPzu5TBj+DBqI+nJx1DF7NlPB6O2gXrewn
    dns: map.example.net
    url: https://map.example.net
    dns_only: true
    crl: false
    cost: 2.5
  spare:
    keys: ["map-u7b3dwxi3tki+8299cc1c+AQPpCgSnRuAohUzZ6WmubManIE1/G0r43aikVICZs7F9"]
    url: http://spare.example.net/map
rules:
  - names: [example.com, example.org]
    highly_trusted: [corp]
    distrusted: [banned]
    exempt: [partner]
    no_downgrade: true
    owner_policies: true
    policy: {issuers: [corp], subdomains: ["*.api.example.com"], wildcard_forbidden: true, max_lifetime: 90d}
    maps: [spare, main]
    quorum: 2
    fail: hard
    plain_http: block
    report_only: false
    timeout: 3s
    refresh: 5m
    max_age: 12h
  - names: [test.example.com]
    exempt: []
    maps: [spare]
    quorum: 1
    fail: soft
    plain_http: allow
    report_only: true
