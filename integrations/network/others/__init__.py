"""The smaller network servers. Tables describe their uplink formats and their downlink calls."""
