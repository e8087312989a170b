# shellcheck shell=dash
for name in raw512 raw4096 rawlun; do
  step download-$name rec11 media download "$(disk $name)" --out /results
done
