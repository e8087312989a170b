"""Prints the 1553, ARINC-429 and video messages that pychapter10 finds in a recording."""

import sys

from chapter10 import C10, TYPES, Packet

# It stops at a data type that it does not know, and it does not know DQE.
TYPES[0x0A] = Packet

for packet in C10(sys.argv[1]):
    rtc = packet.rtc
    if packet.data_type == 0x19:
        for message in packet:
            status = message.bus << 13 | message.me << 12 | message.rt2rt << 11
            status |= message.fe << 10 | message.timeout << 9
            status |= message.le << 5 | message.se << 4 | message.we << 3
            print(packet.channel_id, message.data.hex(), message.ipts, status, message.gap_time)
    elif packet.data_type == 0x38:
        for message in packet:
            rtc += message.gap_time
            status = message.bus << 8 | message.format_error << 7
            status |= message.parity_error << 6 | message.bus_speed << 5
            print(packet.channel_id, message.data.hex(), rtc, status, 0)
    elif packet.data_type == 0x42:
        for message in packet:
            print(packet.channel_id, message.data.hex())
