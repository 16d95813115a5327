//! Hotplug and ids, with files in a folder standing for video nodes.

use std::collections::HashMap;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use parking_lot::Mutex;

use crate::support::aidl::{CameraDeviceStatus, Status};
use crate::support::registry::Devices;
use crate::support::source::v4l2::{Signal, Skip};
use crate::support::source::{Error, Interval};
use crate::support::*;

type Answer = Result<Fake, Skip>;

struct Machine {
    folder: tempfile::TempDir,
    /// What each node answers, and how often it was asked.
    nodes: Arc<Mutex<HashMap<PathBuf, (Answer, usize)>>>,
}

fn webcam(port: u8, serial: Option<&str>) -> Table {
    Table {
        bus: format!("usb-{port}"),
        serial: serial.map(Into::into),
        ..Table::webcam(&["YUYV 320x240 @ 30"])
    }
}

impl Machine {
    fn with(nodes: &[Table]) -> Self {
        let machine = Self { folder: tempfile::tempdir().unwrap(), nodes: Arc::default() };
        (0..).zip(nodes).for_each(|(number, table)| machine.plug(number, Fake::probe(table)));
        machine
    }

    fn path(&self, number: u32) -> PathBuf {
        self.folder.path().join(format!("video{number}"))
    }

    fn answer(&self, number: u32, answer: Answer) {
        self.nodes.lock().insert(self.path(number), (answer, 0));
    }

    /// Writing to a node that exists stands for its producer closing it.
    fn plug(&self, number: u32, answer: Answer) {
        self.answer(number, answer);
        std::fs::write(self.path(number), "").unwrap();
    }

    fn unplug(&self, number: u32) {
        std::fs::remove_file(self.path(number)).unwrap();
    }

    fn start(&self, config: &str) -> Rig {
        let nodes = Arc::clone(&self.nodes);
        let probe = Arc::new(move |path: &std::path::Path, _: &config::Config| {
            let mut nodes = nodes.lock();
            let (answer, asked) = nodes.get_mut(path).unwrap();
            *asked += 1;
            answer.clone().map(|fake| Arc::new(fake) as Arc<dyn source::Source>)
        });
        Rig::with(config, |options, _| {
            options.devices = Some(Devices { directory: self.folder.path().into(), probe })
        })
    }
}

/// Each camera as "id bus", once there are `count`.
fn listed(rig: &Rig, count: usize) -> Vec<String> {
    wait_for_cameras(&rig.provider, count);
    rig.daemon
        .registry
        .cameras()
        .iter()
        .map(|camera| format!("{} {}", camera.id(), camera.identity().bus))
        .collect()
}

#[test]
fn an_unplug_is_one_device_error_then_not_present() {
    for busy in [false, true] {
        let machine = Machine::with(&[webcam(1, None)]);
        let rig = machine.start("");
        let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
        assert!(
            (0..if busy { 4 } else { 0 }).all(|_| session.submit(Some(&settings), &[0]).is_ok())
        );
        machine.unplug(0);
        wait_for_cameras(&rig.provider, 0);
        assert!(session.ledger.lock().dead && session.ledger.lock().in_flight.is_empty());
        assert_eq!(refusal(session.hal.flush()).0, Status::CAMERA_DISCONNECTED);
        session.close().unwrap();
        machine.plug(3, Fake::probe(&webcam(1, None)));
        assert_eq!(listed(&rig, 1), ["100 usb-1"]);
        let old = &session.camera.hal;
        let refusals = [
            refusal(old.open(Some(&Session::callback(&Arc::default())))),
            refusal(old.getCameraCharacteristics()),
        ];
        assert!(refusals.iter().all(|(status, _)| *status == Status::CAMERA_DISCONNECTED));
    }
}

#[test]
fn a_device_that_vanishes_behind_its_node_is_withdrawn() {
    let (machine, camera) = (Machine::with(&[]), Fake::vga());
    machine.plug(0, Ok(camera.clone()));
    let rig = machine.start("");
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    machine.answer(0, Err(Skip::Unreadable(nix::Error::ENODEV)));
    camera.tamper(|_, _| Err(Error::Gone));
    assert!(session.capture(&settings).is_err());
    wait_for_cameras(&rig.provider, 0);
}

#[test]
fn ids_follow_the_serial_number_then_the_port() {
    let machine = Machine::with(&[webcam(1, Some("B")), webcam(2, Some("A")), webcam(3, None)]);
    let rig = machine.start("");
    assert_eq!(listed(&rig, 3), ["100 usb-3", "101 usb-2", "102 usb-1"]);
    (0..3).for_each(|number| machine.unplug(number));
    listed(&rig, 0);
    for (number, table) in
        (0..).zip([webcam(2, None), webcam(3, None), webcam(4, Some("B")), webcam(1, Some("A"))])
    {
        machine.plug(number, Fake::probe(&table));
    }
    assert_eq!(listed(&rig, 4), ["100 usb-3", "101 usb-1", "102 usb-4", "103 usb-2"]);
}

#[test]
fn twins_keep_their_own_ids_and_stream_at_once() {
    let machine = Machine::with(&[webcam(1, Some("SN0001")), webcam(2, Some("SN0001"))]);
    let rig = machine.start("");
    assert_eq!(rig.provider.hal.getConcurrentCameraIds().unwrap()[0].combination, ["100", "101"]);
    let mut sessions: Vec<_> = wait_for_cameras(&rig.provider, 2)
        .iter()
        .map(|camera| stream(camera, &[(YUV, QVGA)]))
        .collect();
    assert!(
        sessions
            .iter_mut()
            .all(|(session, settings)| bars(&session.capture(settings).unwrap()) == [ALL_BARS])
    );
    (0..2).for_each(|number| machine.unplug(number));
    listed(&rig, 0);
    machine.plug(0, Fake::probe(&webcam(2, Some("SN0001"))));
    assert_eq!(listed(&rig, 1), ["101 usb-2"]);
}

#[test]
fn the_configuration_sets_names_ids_and_facing() {
    let machine = Machine::with(&[
        webcam(1, Some("A")),
        webcam(2, Some("B")),
        webcam(3, Some("C")),
        webcam(4, None),
    ]);
    let rig = machine.start(
        "instance = 'internal/1'\nfirst_id = 0\nignore_nodes = [3]\n[[camera]]\nusb_id = '046D:0825'\norientation = 90\n\
         [[camera]]\nserial = 'b'\nid = 0\nfacing = 'back'\n[[camera]]\nbus = 'usb-3'\nignore = true",
    );
    assert_eq!(listed(&rig, 2), ["0 usb-2", "1 usb-1"]);
    assert_eq!(rig.provider.hal.getCameraIdList().unwrap(), ["device@1.1/internal/0"]);
    let back = rig.provider.cameras().unwrap().remove(0).characteristics;
    assert!(
        back.is(tags::LENS_FACING, tags::lens_facing::BACK)
            && back.is(tags::SENSOR_ORIENTATION, 90)
    );
    assert!(
        back.get(tags::LENS_INFO_AVAILABLE_FOCAL_LENGTHS).is_some()
            && back.get(tags::SENSOR_INFO_PHYSICAL_SIZE).is_some()
    );
    assert_has(&rig.dump(), "video2: skipped: the configuration ignores this camera");
}

#[test]
fn late_permissions_are_noticed_by_retrying_and_by_watching() {
    let machine = Machine::with(&[]);
    machine.plug(0, Err(Skip::Denied));
    let rig = machine.start("");
    assert_has(
        &rig.dump(),
        "permission to open it is denied\n  what to do: on Android add the ueventd rule",
    );
    machine.answer(0, Fake::probe(&webcam(1, None)));
    listed(&rig, 1);
    machine.plug(1, Err(Skip::NoSize));
    eventually("a look at the node", || rig.dump().contains("no usable frame size"));
    machine.answer(1, Fake::probe(&webcam(2, None)));
    std::fs::set_permissions(machine.path(1), std::fs::Permissions::from_mode(0o660)).unwrap();
    listed(&rig, 2);
}

#[test]
fn infrared_is_hidden_beside_colour_and_listed_alone() {
    let beside = |table: Table| Table { bus: "usb-1".into(), ..table };
    let (colour, grey) =
        (beside(Table::real("laptop-integrated-rgb")), beside(Table::real("laptop-ir-grey")));
    let named = |card: &str| Table { card: card.into(), ..Table::webcam(&["MJPG 640x360 @ 15"]) };
    for infrared in [
        grey.clone(),
        named("Integrated Camera: Integrated I"),
        named("HP HD Camera: HP IR Camera"),
    ] {
        let machine = Machine::with(&[infrared, colour.clone()]);
        let rig = machine.start("");
        assert_eq!(rig.camera().sizes(YUV)[0], HD);
        assert_has(&rig.dump(), "video0: skipped: it is the infrared sensor");
    }
    listed(&Machine::with(&[grey.clone(), colour]).start("[[camera]]\nignore = false"), 2);
    listed(&Machine::with(&[grey, webcam(2, None)]).start(""), 2);
}

#[test]
fn a_loopback_camera_appears_with_its_producer_and_survives_its_restart() {
    let producing =
        Table { modes: vec!["RGB3 320x240 @ 30".into()], ..Table::real("v4l2loopback-idle") };
    let (machine, camera) =
        (Machine::with(&[Table::real("v4l2loopback-idle")]), Fake::new(&producing));
    let rig = machine.start("");
    assert!(rig.provider.cameras().unwrap().is_empty());
    machine.answer(0, Ok(camera.clone()));
    let (mut session, settings) = rig.stream(&[(YUV, QVGA)]);
    session.capture(&settings).unwrap();

    camera.tamper(|_, _| Ok(None));
    machine.plug(0, Err(Skip::NoProducer));
    assert!(session.capture(&settings).is_err() && !session.ledger.lock().dead);
    assert_has(&rig.dump(), "no producer");
    camera.state().tamper = None;
    machine.answer(0, Ok(camera));
    assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
    assert_eq!(rig.provider.told.lock().history.len(), 1);

    machine.plug(0, Fake::probe(&Table { modes: vec!["YUYV 640x480 @ 30".into()], ..producing }));
    let history = rig
        .provider
        .told
        .wait("the new size", |told| told.history.len() == 3)
        .unwrap()
        .history
        .clone();
    assert!(
        history[1].1 == CameraDeviceStatus::NOT_PRESENT
            && history[2] == history[0]
            && rig.camera().sizes(YUV)[0] == VGA
    );
}

#[test]
fn only_a_node_that_waits_for_something_is_asked_again() {
    let hdmi = |signal| Table { signal, ..Table::real("rk3588-hdmirx-mplane") };
    let machine = Machine::with(&[
        hdmi(Signal::Absent),
        webcam(1, None),
        Table::real("raspi4-unicam-imx519"),
    ]);
    let rig = machine.start("");
    let asked = |number| machine.nodes.lock()[&machine.path(number)].1;
    eventually("more looks at the HDMI input", || asked(0) >= 3);
    assert_eq!([asked(1), asked(2)], [1, 1]);
    machine.answer(0, Fake::probe(&hdmi(Signal::Locked(HD, Interval::from_fps(50.0)))));
    assert_eq!(wait_for_cameras(&rig.provider, 2)[1].sizes(BLOB)[0], HD);
}

#[test]
fn a_camera_comes_back_behind_a_static_node_after_the_retries_are_over() {
    let machine = Machine::with(&[]);
    machine.plug(0, Err(Skip::Unreadable(nix::Error::ENODEV)));
    let rig = machine.start("");
    eventually("more looks than the retries make", || machine.nodes.lock()[&machine.path(0)].1 > 7);
    machine.answer(0, Fake::probe(&webcam(1, None)));
    listed(&rig, 1);
}
