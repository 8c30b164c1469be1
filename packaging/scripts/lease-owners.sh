# Lends the lease file and its folder to the user dhcpd-ts while a server runs. They go back when it stops, so that
# ISC dhcpd can start again.

# The earlier owners, kept where the service cannot write and a power cut does not erase them. A record has the
# folder's group and mode, the file's owner, and the file.
RECORD=/var/lib/dhcpd-ts/lease-owners

# The two servers share a folder, and start at the same time.
lock_records() {
  mkdir -p "${RECORD%/*}"
  exec 9<"${RECORD%/*}"
  flock 9
}

read_record() {
  [ -s "$1" ] && read -r group mode owner file <"$1" && file=${file:-/var/lib/dhcp/dhcpd.leases}
}

# Whether the other protocol's server has borrowed the folder.
is_shared() {
  if [ -n "$six" ]; then read_record $RECORD; else read_record ${RECORD}6; fi && [ "${file%/*}" = "$1" ]
}

own_leases() {
  for path in "$1" "$1~"; do
    if [ -e "$path" ]; then chown -h "$2" "$path"; fi
  done
}

borrow() {
  chgrp dhcpd-ts "${1%/*}"
  chmod g+rwx "${1%/*}"
  own_leases "$1" dhcpd-ts:dhcpd-ts
}

# Any other folder than these may hold what the service must not change, and is left to the administrator.
lend_leases() {
  case ${1%/*} in /var/lib/dhcp | /var/lib/dhcpd | /var/lib/dhcp/db | "${LEASE_FILE%/*}") ;; *) return 0 ;; esac
  # After a power cut, the last loan is still open.
  return_leases
  mkdir -p "${1%/*}"
  [ -e "$1" ] || [ -L "$1" ] || touch "$1"
  if is_shared "${1%/*}"; then folder="$group $mode"; else folder=$(stat -L -c '%g %a' "${1%/*}"); fi
  echo "$folder $(stat -c %u:%g "$1") $1" >$RECORD$six
  sync $RECORD$six
  borrow "$1"
}

return_leases() {
  read_record $RECORD$six || return 0
  set -- "$file" "$group" "$mode"
  own_leases "$1" "$owner"
  if [ -d "${1%/*}" ] && ! is_shared "${1%/*}"; then
    chgrp "$2" "${1%/*}"
    chmod "$3" "${1%/*}"
  fi
  rm $RECORD$six
}
