# With `rbridge run --docker` running: docker compose up
services:
  web:
    image: busybox
    command: ["sh", "-c", "mkdir -p /www; echo -n hello >/www/index.html; exec httpd -f -h /www"]
    ports: ["8000:80"]
    networks: [front, back]
  db:
    image: busybox
    command: ["sh", "-c", "mkdir -p /www; echo -n hello from db >/www/index.html; exec httpd -f -h /www"]
    mac_address: "02:00:00:00:00:20"
    networks: [back]

networks:
  front:
    driver: rbridge
  back:
    driver: rbridge
    internal: true
    driver_opts:
      vlan: "20"
      guard: "on"
    ipam:
      config:
        - subnet: 10.20.0.0/24
