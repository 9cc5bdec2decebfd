"""The SDN controller: content routing, OpenFlow rules, counters and central placement."""
