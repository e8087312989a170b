# shellcheck shell=dash disable=SC2086,SC3045 # lists of arguments are split; this shell has -l
card=0000:01:00.0 beside_nvme=0000:02:00.0 nvme=0000:02:00.1 twins="0000:03:00.0 0000:03:00.1"
newer=0000:04:00.0 foreign=0000:05:00.0
record="rec11 record --json --buffer 4MiB --rings 4MiB"
one="$record --duration 10ms /one.toml --out null: --card"

drivers() {
  for function in /sys/bus/pci/devices/*; do
    echo "${function##*/} $(readlink "$function/driver") $(cat "$function/driver_override")"
  done >"/results/drivers.$1"
}

# Runs the last command that a step's message quotes, as its reader would.
follow() {
  eval "$(awk -F'`' 'NF > 2 { command = $(NF - 1) } END { print command }' "/results/$1")"
}

disk beside >/dev/null
drivers at-first
step unbound $one $card
step unbound-doctor rec11 doctor --card $card
step unbound-list rec11 cards list --json
step foreign $one $foreign
step foreign-bind rec11 cards bind $card $foreign
step nvme-bind rec11 cards bind $nvme
step nvme-unbind rec11 cards unbind $nvme
step absent rec11 cards bind 0000:09:00.0
step user-bind as pilot rec11 cards bind $card
drivers after-refusals
follow unbound.stderr
drivers bound
step bound $one $card
step bind-again rec11 cards bind 01:00.0
step unbind rec11 cards unbind $card
drivers unbound

step bind rec11 cards bind $card $beside_nvme $twins $newer
step list rec11 cards list
step list-json rec11 cards list --json
step newer $one $newer
step newer-doctor rec11 doctor --card $newer
step not-viable $one $beside_nvme
step not-viable-doctor rec11 doctor --card $beside_nvme
follow not-viable.stderr
step viable $one $beside_nvme
step twice $one $card --card $card
mount_disk data
step twins $record --duration 120ms /two.toml --out /mnt/data/twins.ch10 \
  --card ${twins% *} --card ${twins#* }
cp /mnt/data/twins.ch10 /results

chmod 755 /mnt/data
step user-doctor as pilot rec11 doctor --card $card --out /mnt/data --out /tmp/a --out /missing/a
chown pilot /dev/vfio/[0-9]*
ulimit -S -l 1024
ulimit -H -l unlimited
step memlock as pilot $one $card
ulimit -l unlimited
step unlimited as pilot $one $card
step priority as pilot $one $card --priority 10
