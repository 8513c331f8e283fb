"""Flight time from the ranging registers of a nanoLOC or nanoPAN chip, in its 80 MHz modes."""

from collections.abc import Sequence

from sdstwr_localization.problems import InputError

# The registers of one round trip, and their widths in bits.
REGISTERS = {
    "TxRespTime": 16,
    "PhaseOffsetAck": 3,
    "ToaOffsetMeanAck": 13,
    "PhaseOffsetData": 3,
    "ToaOffsetMeanData": 13,
}
RESPONSE_TICK = 1 / 4  # us
PHASE_TICK = 1 / 32  # us
ARRIVAL_TICK = 2000 / 244_175 / 48  # us
MAX_DISAGREEMENT = 0.0334  # us; 10 m, past which the vendor's driver also gives no range


def flight_time(registers: Sequence[int], k: float) -> float:
    """Seconds, as the mean of one or two round trips. K is in microseconds."""
    size = len(REGISTERS)
    if len(registers) not in (size, 2 * size):
        raise InputError(f"cannot use {len(registers)} nanoLOC registers")
    trips = [_one_way(registers[at : at + size]) - k for at in range(0, len(registers), size)]
    if max(trips) - min(trips) > MAX_DISAGREEMENT:
        raise InputError("its two round trips differ by more than 10 m")
    return 1e-6 * sum(trips) / len(trips)


def _one_way(registers: Sequence[int]) -> float:
    for (name, bits), value in zip(REGISTERS.items(), registers, strict=True):
        if not 0 <= value < 1 << bits:
            raise InputError(f"{name} has {bits} bits and cannot be {value}")
    response, phase_ack, arrival_ack, phase_data, arrival_data = registers
    gates = sum(7 if phase == 7 else 6 - phase for phase in (phase_ack, phase_data))
    arrivals = arrival_ack + arrival_data
    return (response * RESPONSE_TICK - gates * PHASE_TICK - arrivals * ARRIVAL_TICK) / 2
