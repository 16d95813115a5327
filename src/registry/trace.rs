//! The latest requests' stages as a Perfetto trace. The messages are the few fields of
//! `perfetto.protos` that slices on custom tracks need.

use prost::Message;

use super::Registry;
use crate::session::Span;

const SLICE_BEGIN: i32 = 1;
const SLICE_END: i32 = 2;
const CLOCK_MONOTONIC: u32 = 3;
/// Requests overlap, and slices on one track may not, so they take turns over this many tracks.
const TRACKS: u64 = 32;

#[derive(Message)]
struct Trace {
    #[prost(message, repeated, tag = "1")]
    packet: Vec<TracePacket>,
}

#[derive(Message)]
struct TracePacket {
    #[prost(message, optional, tag = "6")]
    clock_snapshot: Option<ClockSnapshot>,
    #[prost(uint64, optional, tag = "8")]
    timestamp: Option<u64>,
    #[prost(uint32, tag = "10")]
    trusted_packet_sequence_id: u32,
    #[prost(message, optional, tag = "11")]
    track_event: Option<TrackEvent>,
    #[prost(uint32, optional, tag = "58")]
    timestamp_clock_id: Option<u32>,
    #[prost(message, optional, tag = "60")]
    track_descriptor: Option<TrackDescriptor>,
}

#[derive(Message)]
struct ClockSnapshot {
    #[prost(message, repeated, tag = "1")]
    clocks: Vec<Clock>,
    #[prost(uint32, tag = "2")]
    primary_trace_clock: u32,
}

#[derive(Message)]
struct Clock {
    #[prost(uint32, tag = "1")]
    clock_id: u32,
    #[prost(uint64, tag = "2")]
    timestamp: u64,
}

#[derive(Message)]
struct TrackEvent {
    #[prost(int32, tag = "9")]
    r#type: i32,
    #[prost(uint64, tag = "11")]
    track_uuid: u64,
    #[prost(string, optional, tag = "23")]
    name: Option<String>,
}

#[derive(Message)]
struct TrackDescriptor {
    #[prost(uint64, tag = "1")]
    uuid: u64,
    #[prost(string, tag = "2")]
    name: String,
}

fn packet() -> TracePacket {
    TracePacket { trusted_packet_sequence_id: 1, ..TracePacket::default() }
}

fn slices(span: &Span, track_uuid: u64) -> Vec<TracePacket> {
    let event = |at: i64, r#type, name: Option<String>| TracePacket {
        timestamp: Some(at as u64),
        timestamp_clock_id: Some(CLOCK_MONOTONIC),
        track_event: Some(TrackEvent { r#type, track_uuid, name }),
        ..packet()
    };
    let times = [span.accepted, span.enqueued, span.arrived, span.rendered, span.delivered];
    let mut packets =
        vec![event(span.accepted, SLICE_BEGIN, Some(format!("request {}", span.number)))];
    for (name, pair) in ["queued", "waiting for a frame", "rendering", "delivering"]
        .into_iter()
        .zip(times.windows(2))
    {
        packets.extend([
            event(pair[0], SLICE_BEGIN, Some(name.into())),
            event(pair[1], SLICE_END, None),
        ]);
    }
    packets.push(event(span.delivered, SLICE_END, None));
    packets
}

impl Registry {
    pub fn trace(&self) -> Vec<u8> {
        let clocks =
            vec![Clock { clock_id: CLOCK_MONOTONIC, timestamp: crate::source::now() as u64 }];
        let clock_snapshot = Some(ClockSnapshot { clocks, primary_trace_clock: CLOCK_MONOTONIC });
        let mut packets = vec![TracePacket { clock_snapshot, ..packet() }];
        for camera in self.cameras() {
            let spans = camera.setup.stats.lock().spans.clone();
            for (index, span) in (0..).zip(&spans) {
                let uuid = u64::from(camera.id()) * TRACKS + index % TRACKS + 1;
                if index < TRACKS {
                    // The viewer packs tracks of one name into as few rows as it can.
                    let track_descriptor =
                        Some(TrackDescriptor { uuid, name: format!("camera {}", camera.id()) });
                    packets.push(TracePacket { track_descriptor, ..packet() });
                }
                packets.extend(slices(span, uuid));
            }
        }
        Trace { packet: packets }.encode_to_vec()
    }
}
