"""Reads a trace with Perfetto's own protobuf definitions, and prints each slice's path."""

import sys

from perfetto.protos.perfetto.trace.perfetto_trace_pb2 import Trace, TrackEvent

with open(sys.argv[1], "rb") as file:
    trace = Trace.FromString(file.read())
size = trace.ByteSize()
trace.DiscardUnknownFields()
assert trace.ByteSize() == size, "the trace has fields that Perfetto does not know"

stacks = {}
for packet in trace.packet:
    if packet.HasField("track_descriptor"):
        stacks[packet.track_descriptor.uuid] = [packet.track_descriptor.name]
    elif packet.HasField("track_event"):
        stack = stacks[packet.track_event.track_uuid]
        assert packet.timestamp > 0
        if packet.track_event.type == TrackEvent.TYPE_SLICE_BEGIN:
            stack.append(packet.track_event.name)
        else:
            print("/".join(stack))
            stack.pop()
assert all(len(stack) == 1 for stack in stacks.values()), "a slice does not end"
