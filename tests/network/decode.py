"""Decodes rec11's output with other people's libraries, and prints it as JSON.

The arguments are a mode and a file. For datagrams, the file has one a line, in hexadecimal.
"""

import json
import sys
from pathlib import Path
from typing import Any

from AcraNetwork import IENA, ParserAligned, iNetX
from AcraNetwork.IRIG106.Chapter10.Chapter10UDP import Chapter10UDP
from spacepackets.ccsds.spacepacket import SpacePacketHeader
from spacepackets.ccsds.tm_frame import TmTransferFrame

Fields = dict[str, Any]


def chapter10(datagram: bytes) -> Fields:
    header = Chapter10UDP()
    header.unpack(datagram)
    return {
        "format": header.format,
        "source": header.sourceid,
        "sequence": header.sequence,
        "offset": header.offset_pkt_start,
        "payload": header.payload.hex(),
    }


def inetx(datagram: bytes) -> Fields:
    packet = iNetX.iNetX(datagram)
    return {
        "stream": packet.streamid,
        "sequence": packet.sequence,
        "time_ns": packet.ptptimeseconds * 10**9 + packet.ptptimenanoseconds,
        "payload": packet.payload.hex(),
    }


def parser_aligned(datagram: bytes) -> Fields:
    blocks = ParserAligned.ParserAlignedPacket()
    blocks.unpack(iNetX.iNetX(datagram).payload)
    items = [
        {"id": it.busid, "count": it.messagecount, "ns": it.elapsedtime, "data": it.payload.hex()}
        for it in blocks
    ]
    return inetx(datagram) | {"items": items}


def iena(datagram: bytes, kind: str) -> Fields:
    packet = getattr(IENA, "IENA" + kind.upper())()
    packet.unpack(datagram)
    assert packet.endfield == 0xDEAD
    items = [
        {
            "id": it.paramid,
            "ns": 1000 * getattr(it, "delay", 0),
            "data": it.dataset.hex() if kind == "m" else "".join(f"{w:04x}" for w in it.dwords),
        }
        for it in getattr(packet, "parameters", [])
    ]
    return {
        "stream": packet.key,
        "sequence": packet.sequence,
        "time_ns": 1000 * packet.timeusec,
        "payload": packet.payload.hex(),
        "items": items,
    }


def irig107(file: bytes) -> list[Fields]:
    """The source packets of each virtual channel. The library verifies each frame's CRC."""
    streams: dict[int, bytearray] = {}
    pointers: dict[int, list[int]] = {}
    for index, start in enumerate(range(0, len(file), 4 + 1115)):
        assert file[start : start + 4] == bytes.fromhex("1ACFFC1D")
        frame = TmTransferFrame.unpack(file[start + 4 : start + 1119], 1115, True)
        header = frame.primary_header
        stream = streams.setdefault(header.vc_id, bytearray())
        assert header.master_channel_id.spacecraft_id == 700
        assert header.master_ch_frame_count == index % 256
        assert header.vc_frame_count == len(stream) // 1107 % 256
        pointer = header.frame_datafield_status.first_header_pointer
        if pointer != 0x7FF:
            pointers.setdefault(header.vc_id, []).append(len(stream) + pointer)
        stream += frame.data_field
    packets = []
    for channel, stream in streams.items():
        firsts: dict[int, int] = {}
        at = 0
        while at < len(stream):
            if stream[at] == 0x55 and -at % 1107 <= 7:
                at += -at % 1107
                continue
            packet = SpacePacketHeader.unpack(bytes(stream[at : at + 6]))
            firsts.setdefault(at // 1107, at)
            data = stream[at + 6 : at + packet.packet_len]
            time_len = 14 if packet.sec_header_flag else 0
            packets.append(
                {
                    "apid": packet.apid,
                    "sequence": packet.seq_count,
                    "time": data[:time_len].hex(),
                    "data": data[time_len:].hex(),
                }
            )
            at += packet.packet_len
        assert at == len(stream) and list(firsts.values()) == pointers[channel]
    return packets


def main(mode: str, path: Path) -> list[Fields]:
    if mode == "irig107":
        return irig107(path.read_bytes())
    datagrams = [bytes.fromhex(line) for line in path.read_text().split()]
    if mode.startswith("iena"):
        return [iena(datagram, mode.removeprefix("iena")) for datagram in datagrams]
    decode = {"chapter10": chapter10, "inetx": inetx, "parser": parser_aligned}[mode]
    return [decode(datagram) for datagram in datagrams]


json.dump(main(sys.argv[1], Path(sys.argv[2])), sys.stdout)
