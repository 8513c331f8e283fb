"""How a running node or command ends. It needs no ROS."""

import signal

REFUSED = 2  # the exit status after bad settings, which a new start would not mend


def ending_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM and a closed terminal, unless nohup has said to ignore that."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers
