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


def faults_at(faults, time, kinds, replica=None):
    """Return the faults of these kinds that a replica has at this time."""
    return [
        fault
        for fault in faults
        if fault.kind in kinds and fault.start <= time < fault.end and fault.replica in (None, replica)
    ]
