# Greylist in front of Postfix. Run 'tools/package image' first, and read "In a container" in docs/install.md.
services:
  greylist:
    build:
      context: ../../artifacts/image
      dockerfile: Containerfile
    ports:
      # IPv4 only: on a network without IPv6, Docker would show each IPv6 client as the network's gateway.
      - "0.0.0.0:25:8025"
    environment:
      GREYLIST_HOSTNAME: mx.example.org
      GREYLIST_BACKEND: postfix:2525
      GREYLIST_PASSTIME: 1m
    volumes:
      - state:/var/lib/greylist
    read_only: true
    cap_drop: [ALL]
    # Longer than shutdown-timeout, so that messages under way can finish.
    stop_grace_period: 40s
    restart: unless-stopped

  # Put your own Postfix here. Port 2525 believes whoever reaches it, so do not publish it.
  postfix:
    build:
      dockerfile_inline: |
        FROM debian:12-slim
        RUN apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y postfix
        RUN postconf myhostname=mx.example.org mydestination=example.org mynetworks=127.0.0.1 maillog_file=/dev/stdout
        RUN postconf -M '2525/inet=2525 inet n - n - - smtpd -o smtpd_upstream_proxy_protocol=haproxy'
        CMD ["postfix", "start-fg"]
    restart: unless-stopped

volumes:
  state:
