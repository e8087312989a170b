# shellcheck shell=dash disable=SC2086,SC2154 # lists of arguments are split; init sets $recorder
small="--json --buffer 4MiB --rings 4MiB"
one="/one.toml --card 0000:01:00.0 $small"
two="/two.toml --card 0000:01:00.0 --card 0000:02:00.0 $small"

# As at boot, udev binds the cards. Another device is given to VFIO, as for a virtual machine.
systemd-udevd --daemon
udevadm trigger --action=add --subsystem-match=pci
udevadm settle --timeout=900
echo 1234 11e8 >/sys/bus/pci/drivers/vfio-pci/new_id
udevadm settle --timeout=900
# The daemon may be gone before udevadm has finished talking to it.
udevadm control --exit || true
for function in /sys/bus/pci/drivers/vfio-pci/0*; do
  group=$(basename "$(readlink "$function/iommu_group")")
  echo "${function##*/} $(stat -c '%G %a' "/dev/vfio/$group")"
done >/results/owners
# shellcheck disable=SC3045 # this shell has it
ulimit -l unlimited

tracing=/sys/kernel/tracing
mount -t tracefs tracefs $tracing
echo 'iova >= 0x100000000' >$tracing/events/iommu/map/filter
echo 1 >$tracing/events/iommu/map/enable
for name in nvme512 nvme4096 lun; do
  mount_disk $name
  step $name as pilot rec11 record $one --duration 120ms --out /mnt/$name/one.ch10
done
cat $tracing/trace >/results/mappings
echo 0 >$tracing/events/iommu/map/enable
step visitor as visitor rec11 record $one --out null:
step small-pages as pilot rec11 record $two --duration 120ms --out /mnt/lun/small-pages.ch10

echo 16 >/proc/sys/vm/nr_hugepages
step doctor as pilot rec11 doctor --json --buffer 4MiB --rings 4MiB \
  --out /mnt/nvme512/new --out /mnt/nvme4096 --out /mnt/lun/new
start_recorder killed pilot $two --out /mnt/lun/killed.ch10
await_interrupts 0000:01:00.0 5
await_interrupts 0000:02:00.0 5
cat /proc/interrupts "/proc/$recorder/status" >/results/while-recording
step busy-record rec11 record $one --out null:
step busy-list rec11 cards list
step busy-unbind rec11 cards unbind 0000:01:00.0
kill -KILL "$recorder"
step huge-pages as pilot rec11 record $two --duration 120ms --out /mnt/lun/huge-pages.ch10
wait "$recorder_step"
cat /proc/meminfo >/results/at-the-end

modprobe -a raid0 dm-multipath dm-round-robin
mkdir /mnt/stripe /mnt/paths
MDADM_NO_UDEV=1 mdadm --create /dev/md0 --run --quiet --level=0 --chunk=16 --raid-devices=2 \
  "$(disk left)" "$(disk right)"
mke2fs -b 4096 /dev/md0 >/dev/null
mount -t ext4 /dev/md0 /mnt/stripe
step stripe rec11 record $one --duration 120ms --out /mnt/stripe/one.ch10
mount -o remount,ro /mnt/stripe
echo 3 >/proc/sys/vm/drop_caches
cp /mnt/stripe/one.ch10 /results/stripe.ch10

# shellcheck disable=SC2046 # it has two devices
set -- $(disk paths)
dmsetup create --noudevsync lun \
  --table "0 $(blockdev --getsz "$1") multipath 0 0 1 1 round-robin 0 2 1 $1 1 $2 1"
mount -t ext4 /dev/dm-0 /mnt/paths
start_recorder paths root /prbs.toml --card 0000:02:00.0 $small --out /mnt/paths/one.ch10
await_interrupts 0000:02:00.0 20
echo offline >"/sys/block/${1#/dev/}/device/state"
await_interrupts 0000:02:00.0 20
end_recorder
dmsetup status lun >/results/paths
