"""The network between the devices and us. It loses, repeats and delays frames, and so reorders them."""


def transmit(random, frames, replicas):
    """Return the frames with their delays. Each scenario has its own mix of troubles."""
    loss, repeat, delay = (random.choice((0, 0.1, 0.3)) for _ in range(3))
    # A queue or a receiver's backlog holds all frames for a while, and keeps their order.
    held_from = random.randrange(60)
    held_until = held_from + random.choice((0, 25, 60))
    # A load balancer takes turns, or prefers one replica.
    preferred = random.choice((range(replicas), [random.randrange(replicas)]))
    sent = []
    for frame in frames:
        if frame.device == "meter":  # A poll is answered at once or not at all.
            sent.append(frame)
            continue
        copies = 0 if random.random() < loss else 2 if random.random() < repeat else 1
        held_s = held_until - frame.time if held_from <= frame.time < held_until else 0
        delays = [
            held_s + (random.randint(1, 50) if copy or random.random() < delay else 0)
            for copy in range(copies)
        ]
        sent.append(frame._replace(delays=tuple(sorted(delays)), replica=random.choice(preferred)))
    return sent
