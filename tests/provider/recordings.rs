//! Recording a camera and replaying it.

use crate::support::image::{Fields, Layout};
use crate::support::source::Source;
use crate::support::source::recording::{MAX_FILE_BYTES, RecordedFrame, Recording};
use crate::support::*;

const VERSION_1: &[u8] = include_bytes!("../data/version-1.recording");

/// What `version-1.recording` holds: a damaged frame, then a good one with padded rows.
fn sample() -> Recording {
    let table = Table {
        controls: Table::real("raspicam-bcm2835-v4l2").controls,
        ..Table::webcam(&["YUYV 96x16 @ 30", "MJPG 640x480 @ 7.5"])
    };
    let description = Fake::new(&table).description().clone();
    let mode = description.modes[0];
    let tight = Layout::tight(mode.format, mode.size);
    let rows = image::synthesize(&tight, |x, _| bar_at(x, 96))
        .unwrap()
        .chunks(192)
        .flat_map(|row| [row, &[0; 8]].concat())
        .collect();
    let layout = Layout { strides: [200, 0, 0], fields: Fields::Interleaved, ..tight };
    let frames =
        [vec![1, 2, 3], rows].map(|bytes| RecordedFrame { layout, buffers: Arc::new(vec![bytes]) });
    Recording { description, mode: Some(mode), frames: frames.into() }
}

#[test]
fn a_version_1_file_opens_whole() {
    assert_eq!(Recording::decode(VERSION_1).unwrap(), sample());
    assert_eq!(Recording::decode(&sample().encode().unwrap()).unwrap(), sample());
}

/// What `version-2.recording` holds: a board's graph, and a frame of its raw sensor.
fn board_sample() -> Recording {
    let mut description = Fake::webcam(&["pgAA 96x16 @ 30"]).description().clone();
    let graph = board::graph(
        "rp1-cfe",
        "*ov5647 o, csi2 ioo, /ch0 i, /ch1 i",
        "ov5647:0 > csi2:0 fixed, csi2:1 > ch0:0, csi2:2 > ch1:0 on",
    );
    let board = source::board::Board {
        graph: Arc::new(graph),
        sensor: "ov5647".into(),
        ..Default::default()
    };
    (description.notes, description.board) = (board.describe_plans(), Some(board));
    let (mode, layout) =
        (description.modes[0], Layout::tight(description.modes[0].format, Size::new(96, 16)));
    let buffers = Arc::new(vec![(0..120 * 16).map(|index| (index % 120) as u8).collect()]);
    Recording { description, mode: Some(mode), frames: vec![RecordedFrame { layout, buffers }] }
}

#[test]
fn a_version_2_file_opens_whole_and_its_graph_is_planned_again() {
    let path = project_file("tests/data/version-2.recording");

    assert_eq!(Recording::load(&path).unwrap(), board_sample());
    assert_eq!(Recording::decode(&board_sample().encode().unwrap()).unwrap(), board_sample());
    assert_eq!([sample(), board_sample()].map(|recording| recording.encode().unwrap()[14]), [1, 2]);
    let daemon = Binary::start("", &["--replay", path.to_str().unwrap()]);
    assert_has(&daemon.log(), r#"switch off "csi2":2 -> "ch1":0; switch on "csi2":1 -> "ch0":0"#);
    succeeds(&mut daemon.camctl(&["photo", "--out", "photo.jpg"]));
}

#[test]
fn a_sensors_flips_and_size_range_are_recorded() {
    for flags in [(true, false), (false, true)] {
        let mut recording = board_sample();
        let board = recording.description.board.as_mut().unwrap();
        (board.is_turned, board.has_size_range) = flags;
        assert_eq!(Recording::decode(&recording.encode().unwrap()).unwrap(), recording);
    }
}

#[test]
fn the_serial_number_is_left_out() {
    let mut recording = sample();
    recording.description.identity.serial = Some("SECRET".into());
    assert!(!recording.encode().unwrap().windows(6).any(|bytes| bytes == b"SECRET"));
}

#[test]
fn a_replay_has_the_cameras_faults_modes_and_controls() {
    let rig = Rig::with("", |options, _| options.sources.push(Arc::new(sample())));
    assert_eq!(rig.camera().characteristics.all(tags::SENSOR_INFO_SENSITIVITY_RANGE), [100, 800]);
    let (mut session, settings) = rig.stream(&[(YUV, Size::new(96, 16))]);
    assert!(run(&mut session, &settings, 4).iter().all(|frame| bars(frame) == [ALL_BARS]));
    assert_has(&rig.dump(), "last problem: damaged frame: a plane of");
    session.configure(&[(YUV, VGA)]).unwrap();
    assert!(
        distance(
            Rgb::of(&session.capture(&settings).unwrap().outputs[0]).at(0.2, 0.5),
            bar_at(3, 8)
        ) <= 8
    );
}

#[test]
fn any_damage_is_refused() {
    for at in 0..VERSION_1.len() {
        let mut flipped = VERSION_1.to_vec();
        flipped[at] ^= 0x10;
        assert!(
            Recording::decode(&flipped).is_err() && Recording::decode(&VERSION_1[..at]).is_err(),
            "at byte {at}"
        );
    }
}

#[test]
fn the_daemon_names_what_is_wrong_with_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let newer = [&VERSION_1[..14], &[3], &VERSION_1[15..]].concat();
    for (bytes, length, cause) in [
        (&b"hello"[..], 5, "not a camera recording"),
        (VERSION_1, 500, "damaged or cut short"),
        (&newer, newer.len(), "format version 3"),
        (VERSION_1, MAX_FILE_BYTES + 1, "the limit is"),
    ] {
        let path = folder.path().join("file");
        std::fs::write(&path, bytes).unwrap();
        std::fs::File::options().write(true).open(&path).unwrap().set_len(length as u64).unwrap();
        assert_has(&fails(daemon_command().arg("--replay").arg(&path)), cause);
    }
}

#[test]
fn camctl_records_what_the_daemon_replays() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("card").to_str().unwrap().to_owned();
    for (option, frames) in [("--frames=3", 3), ("--no-frames", 0)] {
        succeeds(&mut camctl(&[
            "record",
            "--test-camera",
            "--size",
            "640x480",
            option,
            "--out",
            &path,
        ]));
        assert_eq!(Recording::load(path.as_ref()).unwrap().frames.len(), frames);
        let daemon = Binary::start("", &["--replay", &path]);
        succeeds(&mut daemon.camctl(&["photo", "--out", "photo.jpg", "--size", "640x480"]));
        assert!(Rgb::of_jpeg(&std::fs::read(daemon.path("photo.jpg")).unwrap()).bars().len() >= 6);
    }
}
