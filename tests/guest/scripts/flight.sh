# shellcheck shell=dash disable=SC2086,SC2154 # lists of arguments are split; the test sets $files
common="/one.toml --buffer 4MiB --rings 4MiB"
for name in raw512 raw4096 rawlun; do
  rec11 media format "$(disk $name)" --name $name
  common="$common --out media:$(disk $name)"
done
# The software card starts sooner.
for number in $(seq "$files"); do
  rec11 record $common --duration $((2 * number))ms --out "/results/$number.ch10" >/dev/null
done

rec11 cards bind 0000:01:00.0
start_recorder cut root $common --card 0000:01:00.0
# At least 1.5 s.
await_interrupts 0000:01:00.0 751
kill -0 "$recorder"
cut_power
