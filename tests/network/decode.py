"""Decodes rec11's output with other people's libraries, and prints it as JSON.

The arguments are a mode and a file. For datagrams, the file has one a line, in hexadecimal.
"""

import json
import sys
from pathlib import Path
from typing import Any

from AcraNetwork import IENA, ParserAligned, iNetX
from AcraNetwork.IRIG106.Chapter10.Chapter10UDP import Chapter10UDP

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


def main(mode: str, path: Path) -> list[Fields]:
    datagrams = [bytes.fromhex(line) for line in path.read_text().split()]
    if mode.startswith("iena"):
        return [iena(datagram, mode.removeprefix("iena")) for datagram in datagrams]
    decode = {"chapter10": chapter10, "inetx": inetx, "parser": parser_aligned}[mode]
    return [decode(datagram) for datagram in datagrams]


json.dump(main(sys.argv[1], Path(sys.argv[2])), sys.stdout)
