version: 1
cas:
  corp: {keys: ["sha256/SBEBZS4+Wjvb9mM5tZr9Wul5D3HnU7XZJB+c7nb+QVU="]}
maps:
  main:
    keys: ["map-45sleu5v2kgt+e35656e1+AfHkyt7KIcNdv5MSl3vgerCcFccqBwxHxv4TfX38Qy2H"]
    url: https://map.example.net
rules:
  - names: [example.com]
    highly_trusted: [corp]
    owner_policies: true
    no_downgrade: true
    fail: hard
    timeout: 1m
