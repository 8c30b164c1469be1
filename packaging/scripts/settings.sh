# Works out how to run a server or a relay agent. Later sources win:
#   1. ISC's settings: Debian's /etc/default files, RHEL's /etc/sysconfig files, and a unit's overridden ExecStart
#   2. /etc/dhcpd-ts/ROLE.args, where `dhcpctl-ts takeover` puts ISC's real arguments if they differ from those
#   3. /etc/default/dhcpd-ts
# The result is in $config, $leases, $pid_file, $interfaces and $flags. The caller sets $role, and `set -f`.

include() {
  if [ -r "$1" ]; then . "$1"; fi
}

# The DHCPv6 server has variables of its own, since two servers cannot share a console's port or a control socket.
read_own_settings() {
  [ -r /etc/default/dhcpd-ts ] || return 0
  set -a
  if [ "$role" = server6 ]; then
    eval "$(sed 's/DHCPD_TS_/DHCPD4_TS_/g; s/DHCPD6_TS_/DHCPD_TS_/g' /etc/default/dhcpd-ts)"
  else
    . /etc/default/dhcpd-ts
  fi
  set +a
}

# The values that the administrator has given to a setting of a unit.
overrides() (
  set +f
  cat "/etc/systemd/system/$1.service" "/etc/systemd/system/$1.service.d"/*.conf 2>/dev/null |
    sed -e :a -e '/\\$/{N;s/\\\n/ /;ba}' | sed -n "s/^[[:space:]]*$2[[:space:]]*=//p"
)

# The arguments in an overridden ExecStart, if that runs the program itself.
overridden_arguments() {
  overrides "$1" ExecStart | sed -n "\$s/^[^ ]*$2 //p" | tr -d "\"'"
}

# Leaves out the flags that the unit decides on: the protocol, the foreground, the PID file and the user.
take_arguments() {
  takes_value=
  while [ $# -gt 0 ]; do
    case $role:$1 in
      *:-[46fdq] | *:--no-pid) ;;
      *:-user | *:-group) shift ;;
      *:-pf) pid_file=$2 && shift ;;
      server*:-cf) config=$2 && shift ;;
      server*:-lf) leases=$2 && shift ;;
      server*:[!-]*) if [ -n "$takes_value" ]; then flags="$flags $1"; else interfaces="$interfaces $1"; fi ;;
      *) flags="$flags $1" ;;
    esac
    case $1 in -p | -s | -chroot | --no-* | --*=*) takes_value=${1##--*} ;; --*) takes_value=yes ;; *) takes_value= ;; esac
    shift
  done
}

# The value of a statement such as `pid-file-name "…";` in the config. For DHCPv6, its `dhcpv6-` form comes first.
statement() {
  for keyword in ${six:+dhcpv6-$1} $1; do
    sed -n "s/^[[:space:]]*$keyword[[:space:]]*\"\\([^\"]*\\)\".*/\\1/p" "$config" 2>/dev/null || true
  done | head -n 1
}

take_server_variables() {
  if [ "$role" = server ]; then
    config=${DHCPDv4_CONF:-${DHCPD_CONF:-$config}}
    pid_file=${DHCPDv4_PID:-${DHCPD_PID:-$pid_file}}
    interfaces=${INTERFACESv4-${INTERFACES-$interfaces}}
    interfaces=${interfaces:-$INTERFACES}
    if [ -n "${OPTIONS+set}" ]; then flags= && take_arguments $OPTIONS; fi
  else
    config=${DHCPDv6_CONF:-$config}
    pid_file=${DHCPDv6_PID:-$pid_file}
    interfaces=${INTERFACESv6-$interfaces}
    if [ -n "${OPTIONSv6+set}" ]; then flags= && take_arguments $OPTIONSv6; fi
  fi
  unset DHCPDv4_CONF DHCPD_CONF DHCPDv4_PID DHCPD_PID INTERFACESv4 INTERFACES OPTIONS
  unset DHCPDv6_CONF DHCPDv6_PID INTERFACESv6 OPTIONSv6
}

read_isc_server_settings() {
  config=/etc/dhcp/dhcpd$six.conf
  include /etc/default/isc-dhcp-server
  take_server_variables
  DHCPDARGS=$(overrides dhcpd$six Environment | sed -n 's/.*DHCPDARGS="\{0,1\}\([^"]*\).*/\1/p' | tail -n 1)
  include /etc/sysconfig/dhcpd$six
  line=$(overridden_arguments dhcpd$six dhcpd)
  [ -n "$line" ] || line='$DHCPDARGS'
  for word in $line; do
    case $word in '$DHCPDARGS' | '${DHCPDARGS}') word=$DHCPDARGS ;; esac
    set -- "$@" $word
  done
  take_arguments "$@"
}

relay_flags() {
  flags=
  set -- $RELAY_OPTIONS
  for interface in $RELAY_INTERFACES; do set -- "$@" -i "$interface"; done
  take_arguments "$@" $RELAY_SERVERS
}

read_isc_relay_settings() {
  include /etc/default/isc-dhcp-relay$six
  include /etc/sysconfig/dhcrelay$six
  RELAY_OPTIONS=${OPTIONS:-$DHCRELAYARGS} RELAY_INTERFACES=$INTERFACES RELAY_SERVERS=${SERVERS:-$DHCPSERVERS}
  line=$(overridden_arguments dhcrelay$six dhcrelay)
  # A line with variables takes them from the file above.
  case $line in '' | *'$'*) ;; *) RELAY_OPTIONS=$line RELAY_INTERFACES= RELAY_SERVERS= ;; esac
  for interface in $UPPER_INTERFACES; do RELAY_OPTIONS="$RELAY_OPTIONS -u $interface"; done
  for interface in $LOWER_INTERFACES; do RELAY_OPTIONS="$RELAY_OPTIONS -l $interface"; done
  relay_flags
}

read_isc_settings() {
  config= leases= pid_file= interfaces= flags= six=
  case $role in *6) six=6 ;; esac
  case $role in server*) read_isc_server_settings ;; *) read_isc_relay_settings ;; esac
}

# Puts a whole command line in the place of ISC's settings. As in ISC dhcpd, the default config is the same with -6.
replace_arguments() {
  config=/etc/dhcp/dhcpd.conf leases= interfaces= flags=
  take_arguments "$@"
}

read_taken_arguments() {
  [ -r "/etc/dhcpd-ts/$role.args" ] || return 0
  while IFS= read -r word; do
    case $word in '#'* | '') ;; *) set -- "$@" "$word" ;; esac
  done <"/etc/dhcpd-ts/$role.args"
  replace_arguments "$@"
}

apply_own_settings() {
  before="$RELAY_OPTIONS|$RELAY_INTERFACES|$RELAY_SERVERS"
  read_own_settings
  case $role in
    server*) take_server_variables ;;
    relay) [ "$before" = "$RELAY_OPTIONS|$RELAY_INTERFACES|$RELAY_SERVERS" ] || relay_flags ;;
    relay6) if [ -n "$RELAY6_OPTIONS" ]; then flags= && take_arguments $RELAY6_OPTIONS; fi ;;
  esac
}

# Each system keeps ISC's leases in a folder of its own. Missing the file would give addresses out twice.
settle_files() {
  case $role in relay*) return 0 ;; esac
  named=$(statement lease-file-name)
  leases=${named:-$leases}
  for name in dhcpd$six.leases dhcpd.leases; do
    for folder in /var/lib/dhcp /var/lib/dhcpd /var/lib/dhcp/db /var/db; do
      if [ -z "$leases" ] && [ -e $folder/$name ]; then leases=$folder/dhcpd$six.leases; fi
    done
  done
  leases=${leases:-/var/lib/dhcp/dhcpd$six.leases}
  pid_file=${pid_file:-$(statement pid-file-name)}
  pid_file=${pid_file:-/run/dhcpd$six.pid}
}
