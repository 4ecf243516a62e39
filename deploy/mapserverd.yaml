# Each field is a flag of "mapserverd serve", with _ for -. Paths are relative to this
# file, and flags win over it. See docs/running-a-map.md.
version: 1

dir: /var/lib/mapserverd
names: [example.com]        # your domains, each with all below it
# roots: [corp-root.pem]    # a new map then supports only these; default: Mozilla's

http: ":8080"               # on every interface
# tls_cert: fullchain.pem
# tls_key: privkey.pem
# dns: ":53"
# zone: map.example.net
# ns: [ns1.example.net]

# logs: log_list.json       # costs bandwidth: read the manual first
# from: now
# crl: ["http://crl.example.com/issuer.crl"]
crl_discover: true

metrics: 127.0.0.1:9464
log_format: json
