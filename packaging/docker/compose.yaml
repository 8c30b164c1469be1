# docker compose -f packaging/docker/compose.yaml up -d dhcpd
x-common: &common
  build: ../..
  image: dhcpd-ts
  # DHCP clients broadcast on the host's own interfaces.
  network_mode: host
  restart: unless-stopped
  read_only: true
  tmpfs: [/run]
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]

services:
  dhcpd: &server
    <<: *common
    command: [eth0]
    # All are given up once the sockets and the lease file are open.
    cap_add: [NET_BIND_SERVICE, NET_RAW, SETUID, SETGID, CHOWN, DAC_OVERRIDE]
    # Folders, not single files: editors and compaction replace a file by renaming another.
    volumes:
      - /etc/dhcp:/etc/dhcp:ro
      - /var/lib/dhcp:/var/lib/dhcp

  dhcpd6:
    <<: *server
    profiles: [ipv6]
    command: ["-6", -cf, /etc/dhcp/dhcpd6.conf, eth0]

  relay:
    <<: *common
    profiles: [relay]
    command: [--relay, -id, eth1, -iu, eth0, 192.0.2.1]
    cap_add: [NET_BIND_SERVICE, NET_RAW, SETUID, SETGID]
