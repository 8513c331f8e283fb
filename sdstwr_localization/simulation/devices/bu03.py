"""An Ai-Thinker BU03 on its USB port, or on its second UART."""

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.protocols import bu03
from sdstwr_localization.simulation.devices.device import Device, in_units, lines
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.simulation.world import World


class Bu03Device(Device):
    def __init__(self, world: World, settings: DeviceSettings) -> None:
        # The second UART's frames name no tag.
        self.works_on_anchor = not settings.other_format
        super().__init__(world, settings)
        self._ids = self._numbers(highest_anchor=7, highest_tag=9999)
        self._count = 0

    def _report(self, time: float, tag: str, ranges: list[Range]) -> bytes:
        self._count += 1
        heard = {self._ids[r.anchor]: in_units(r, 1000, 20_000_000) for r in ranges}
        slots = [heard.get(slot, 0) for slot in range(8)]
        if self.settings.other_format:
            frame = bu03.UART_HEAD + bu03.UART_FIELDS.pack(*(round(mm, -1) for mm in slots))
            return frame + bytes([bu03.uart_check(frame), 0x55])
        counters = int(1000 * time) % 2**32, self._ids[tag], 0, self._count % 256
        fields = bu03.USB_FIELDS.pack(*counters, sum(1 << slot for slot in heard), *slots)
        frame = (bu03.USB_HEAD + fields).ljust(bu03.USB_SIZE - 3, b"\0")
        return frame + bytes([bu03.usb_check(frame)]) + b"\r\n"

    def _obey(self, command: str, time: float) -> bytes:
        return lines("ERR")
