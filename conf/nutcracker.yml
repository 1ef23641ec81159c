# twemproxy spreading keys over three duokv servers: nutcracker -c nutcracker.yml -a 127.0.0.1
# Keys are placed by the servers' names, so an address can change without moving any key.
duokv:
  listen: 127.0.0.1:22121
  redis: true
  hash: murmur
  hash_tag: "{}"
  distribution: ketama
  # Ejecting a server would send its keys elsewhere, and bring stale ones back with it.
  auto_eject_hosts: false
  timeout: 5000
  servers:
    - 127.0.0.1:7001:1 first
    - 127.0.0.1:7002:1 second
    - 127.0.0.1:7003:1 third
