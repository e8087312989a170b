# shellcheck shell=dash disable=SC2086,SC2154 # lists of arguments are split; init sets $recorder
on0=0000:41:00.0 on1=0000:81:00.0
small="--json --buffer 8MiB --rings 4MiB"
rec11 cards bind $on0 $on1
step list rec11 cards list --json
# So that the rings and the buffer stand out among the process's memory.
echo 32 >/proc/sys/vm/nr_hugepages

# The second card's thread is the last to start, and sets its priority last.
has_all_threads() {
  awk '$2 == "(card1)" && $41 != 0 { found = 1 } END { exit !found }' "/proc/$recorder"/task/*/stat
}

# watch NAME FIRST SECOND: notes each thread's CPUs, priority and policy, and where memory lies.
watch() {
  start_recorder "$1" root /two.toml --card "$2" --card "$3" $small --priority 10 \
    --out "/results/$1.ch10"
  await_interrupts "$2" 20
  await has_all_threads
  for task in "/proc/$recorder"/task/*; do
    cpus=$(awk '/Cpus_allowed_list/ { print $2 }' "$task/status")
    echo "$(cat "$task/comm") $cpus $(cut -d' ' -f40,41 "$task/stat")"
  done >"/results/$1.threads"
  grep huge "/proc/$recorder/numa_maps" >"/results/$1.memory"
  end_recorder
}

watch node0 $on0 $on1
watch node1 $on1 $on0
step confined taskset 1 rec11 record /one.toml --card $on1 $small --duration 10ms --out null:
