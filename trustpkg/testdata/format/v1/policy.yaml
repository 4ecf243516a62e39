version: 1
issuers: [partner, root.pem, "sha256/AwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="]
subdomains: [www.example.com, "*.api.example.com"]
wildcard_forbidden: true
max_lifetime: 90d
inherited: true
