"""Our own faults."""

from tests.simulation.scenario import Fault

#: The store refuses everything; refuses writes; or commits one write, loses its reply and then refuses all.
STORE_FAULTS = ("store_down", "store_locked", "store_cut_off")
#: The process is stopped in order or killed, and is started again at the fault's end.
RESTARTS = ("stop", "kill")
#: The receiver cannot be reached; answers with an error; or gets the message, but its reply is lost.
OUTPUT_FAULTS = ("output_down", "output_error", "output_reply_lost")
CLOCK_STEP = "clock_step"
#: A clock that is more than five minutes behind makes the service distrust the frames' own times.
#: It does not notice a step forward of up to 5 s.
_STEPS_S = (-240, -30, -3, 8, 30, 3600)
#: A scenario with a step of this size has retention on.
YEAR_S = 365 * 86_400
#: At the fault's start, the other replica's data folder is copied, or the replica's own. At its end, the
#: replica starts again on that copy.
CLONED, ROLLED_BACK = "folder_cloned", "folder_rolled_back"
#: At the fault's end, the replica starts again with another address for the same store.
NEW_ADDRESS = "store_moved"
#: At the fault's end, one bit changes in the newest event's packed bytes.
DAMAGED_ROW = "row_damaged"
#: After each of these, a replica starts at the fault's end.
WITH_A_START = (*RESTARTS, CLONED, ROLLED_BACK, NEW_ADDRESS)


def make_faults(random, replicas, duration_s):
    faults = []
    for _ in range(random.randint(1, 3)):
        kind = random.choice(
            random.choice((STORE_FAULTS, STORE_FAULTS, RESTARTS, OUTPUT_FAULTS, [CLOCK_STEP]))
        )
        start = random.randint(1, duration_s)
        end = start + random.choice((1, 12, 25, 60))
        if kind in STORE_FAULTS and random.random() < 0.6:
            # All replicas lose the store, and find it again one after another.
            faults += [
                Fault(kind, start, end + random.choice((0, 2, 15)), number) for number in range(replicas)
            ]
        elif kind in OUTPUT_FAULTS:
            faults.append(Fault(kind, start, end))
        else:
            step_s = random.choice(_STEPS_S) if kind == CLOCK_STEP else 0
            faults.append(Fault(kind, start, end, random.choice((None, *range(replicas))), step_s))
    return faults


def make_accident(random, replicas, duration_s):
    """Return a rarer fault, with the outages without which it would do no harm."""
    start, replica = random.randint(1, max(duration_s // 2, 1)), random.randrange(replicas)

    def fault(kind, after_s, until_s, replica=None, step_s=0):
        return Fault(kind, start + after_s, start + until_s, replica, step_s)

    # If the copy is made during the first outage, it has entries that are fed twice.
    copied = fault(random.choice((CLONED, ROLLED_BACK)[-replicas:]), random.choice((0, 12)), 16, replica)
    second = random.choice((fault("store_down", 17, 45), fault("store_down", 17, 80, replica)))
    with_copy = [fault("store_down", 1, 15), copied, second]
    return random.choice(
        (
            with_copy,
            with_copy,
            [fault("store_down", 0, 25), fault(NEW_ADDRESS, 0, random.choice((15, 25)), replica)],
            [fault(CLOCK_STEP, 20, random.choice((21, 45)), random.choice((None, None, replica)), YEAR_S)],
            [fault("output_down", 0, random.choice((1, 25))), fault(DAMAGED_ROW, 0, 20)],
        )
    )


def faults_at(faults, time, kinds, replica=None):
    """Return the faults of these kinds that a replica has at this time."""
    return [
        fault
        for fault in faults
        if fault.kind in kinds and fault.start <= time < fault.end and fault.replica in (None, replica)
    ]
