# shellcheck shell=dash disable=SC2086,SC2154 # lists of arguments are split; init sets $recorder
small="--json --buffer 4MiB --rings 4MiB"
good=0000:01:00.0
bad="0000:02:00.0 0000:03:00.0 0000:04:00.0 0000:05:00.0"
rec11 cards bind $good $bad

is_bus_master() {
  [ $(($(od -An -tu1 -j4 -N1 "/sys/bus/pci/devices/$1/config") & 4)) != 0 ]
}

# await_shut_off NAME ADDRESS: until the log names the card and it can write no more.
await_shut_off() {
  while ! grep -q "card $2 is shut off" "/results/$1.stderr" || is_bus_master "$2"; do
    kill -0 "$recorder"
    sleep 0.5
  done
}

# shellcheck disable=SC2046
start_recorder all root /five.toml $(printf -- '--card %s ' $good $bad) $small --out /results/all.ch10
for card in $bad; do await_shut_off all $card; done
is_bus_master $good
await_interrupts $good 50
end_recorder

# The card that fails is the one that drives the sync line.
step first rec11 record /two.toml --card 0000:04:00.0 --card $good $small --duration 200ms \
  --out /results/first.ch10
