"""Prints the type, channel, count and bytes of each message that pychapter10 finds."""

import sys
from pathlib import Path

from chapter10 import C10

STAMPED = {0x19: "mil1553", 0x30: "message", 0x68: "ethernet", 0x69: "arinc664"}

remaining = Path(sys.argv[1]).stat().st_size
for packet in C10(sys.argv[1]):
    remaining -= packet.packet_length
    if remaining < 0:
        break
    channel, rtc = packet.channel_id, packet.rtc
    if packet.data_type in STAMPED:
        for message in packet:
            print(STAMPED[packet.data_type], channel, message.ipts, message.data.hex())
    elif packet.data_type == 0x38:
        for message in packet:
            rtc += message.gap_time
            print("arinc429", channel, rtc, message.data.hex())
    elif packet.data_type == 0x29:
        for message in packet:
            print("discrete", channel, message.ipts, message.data.hex())
    elif packet.data_type == 0x40:
        for message in packet:
            print("video", channel, rtc, message.data.hex())
