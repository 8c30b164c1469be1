# Any Debian-based image with Node 20.19 or later and npm will do.
ARG BASE_IMAGE=node:26-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && sh packaging/copy-program.sh /program

FROM ${BASE_IMAGE}
COPY --from=build /program /usr/lib/dhcpd-ts
COPY packaging/docker/entrypoint packaging/docker/health /usr/lib/dhcpd-ts/
COPY packaging/pam/dhcpd-ts /etc/pam.d/dhcpd-ts
RUN useradd --system --user-group --no-create-home --shell /usr/sbin/nologin dhcpd-ts \
  && install -d /etc/dhcp \
  && install -d -o dhcpd-ts -g dhcpd-ts /var/lib/dhcp \
  && chmod 755 /usr/lib/dhcpd-ts/entrypoint /usr/lib/dhcpd-ts/health \
  && for name in dhcpd dhcrelay dhcpctl omshell; do \
    ln -s /usr/lib/dhcpd-ts/dist/cli/$name.js /usr/local/bin/$name-ts; \
  done
# Here the health check and dhcpctl-ts find the server, wherever its lease file is.
ENV DHCPD_TS_CONTROL_SOCKET=/run/dhcpd-ts.sock
VOLUME /var/lib/dhcp
EXPOSE 67/udp 547/udp
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["/usr/lib/dhcpd-ts/health"]
ENTRYPOINT ["/usr/lib/dhcpd-ts/entrypoint"]
CMD []
