"""Cuts a live stream of TRK-2-34 records into files that lose nothing at their joints."""

from dataclasses import dataclass, field

from farfix.formats.dsn import tnf_records as tnf

# The bytes that tell one antenna's ramps, or one channel's phase, from another's.
_IDENTITIES = {
    kind: [tnf.LAYOUTS[kind].fields[name][0] for name in ("spacecraft", *names)]
    for kind, names in (
        (tnf.RAMP, ("transmitter", "uplink_band")),
        (tnf.PHASE, ("receiver", "channel", "downlink_band")),
    )
}
_RAMP_TYPE_FROM_END, _RAMP_REPORTS = -10, (2, 3, 6)
_MOST_CARRIED_BYTES, _MOST_RAMPS = 2**20, 5000
_LONGEST_CATALOG_BYTES = 2**16


@dataclass
class TnfStream:
    """Each file begins with the running ramps and the last phases of the one before."""

    skipped_bytes: int = 0  # that were no record
    waiting_bytes: int = 0  # of the records that no file has yet
    _rest: bytes = b""
    _records: list[bytes] = field(default_factory=list)
    _carried: dict[tuple[int, ...], bytes] = field(default_factory=dict)

    @property
    def resume(self) -> bytes:
        """Return what a new stream must begin with, to go on from the last file as this one would."""
        return b"".join([*self._carried.values(), *self._records, self._rest])

    def add(self, content: bytes) -> None:
        """After damage, it goes on from the next label."""
        content, offset = self._rest + content, 0
        while len(content) - offset >= tnf.HEADER_BYTES:
            if size := tnf.record_size(content, offset):
                if (inner := content.find(tnf.LABEL, offset + 1, offset + size + len(tnf.LABEL) - 1)) >= 0:
                    self.skipped_bytes, offset = self.skipped_bytes + inner - offset, inner
                    continue
                if offset + size > len(content):
                    break
                self._records.append(content[offset : offset + size])
                self.waiting_bytes += size
            elif not (size := tnf.wrapping_size(content, offset)):
                if content.startswith(tnf.WRAPPER, offset) and len(content) - offset < _LONGEST_CATALOG_BYTES:
                    break
                following = content.find(tnf.LABEL, offset + 1)
                size = (following if following >= 0 else len(content) - len(tnf.LABEL)) - offset
                self.skipped_bytes += size
            offset += size
        self._rest = content[offset:]

    def end(self) -> None:
        self.skipped_bytes += len(self._rest) - (tnf.wrapping_size(self._rest, 0))
        self._rest = b""

    def cut(self) -> bytes:
        """Return the next file, or nothing if no record has come since the last."""
        content = b"".join([*self._carried.values(), *self._records]) if self._records else b""
        for record in self._records:
            if (places := _IDENTITIES.get(record[31])) and len(record) >= tnf.LAYOUTS[record[31]].size:
                is_report = record[31] == tnf.RAMP and record[_RAMP_TYPE_FROM_END] in _RAMP_REPORTS
                key = (record[31], *(record[each] for each in places))
                self._carried.pop((*key, 1), None)
                self._carried[(*key, is_report)] = record
        while sum(map(len, self._carried.values())) > _MOST_CARRIED_BYTES:
            del self._carried[next(iter(self._carried))]
        self._records, self.waiting_bytes = [], 0
        return content


@dataclass
class TnfWindow:
    """Gives the records that are new as a file, with the ramps from before: the uplink left a round trip ago."""

    _stream: TnfStream = field(default_factory=TnfStream)
    _ramps: dict[bytes, None] = field(default_factory=dict)

    def next_file(self, content: bytes) -> bytes:
        """Return nothing until a record is whole."""
        self._stream.add(content)
        cut, offset, others = self._stream.cut(), 0, []
        while offset < len(cut):
            offset += len(record := cut[offset : offset + tnf.record_size(cut, offset)])
            if record[31] == tnf.RAMP:
                self._ramps[record] = None
            else:
                others.append(record)
        ramps, self._ramps = list(self._ramps), dict.fromkeys(list(self._ramps)[-_MOST_RAMPS:])
        return b"".join([*ramps, *others]) if others else b""
