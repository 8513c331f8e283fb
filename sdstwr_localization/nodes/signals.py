"""Which signals end a running node or command. It needs no ROS."""

import signal


def ending_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM and a closed terminal, unless nohup has said to ignore that."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers
