//! One device as a back and a front camera, and the ids and facings of virtual cameras.

use v4l2_camera_provider::virtual_camera::Facing;

use crate::support::aidl::Status;
use crate::support::tags::lens_facing::{BACK, EXTERNAL, FRONT};
use crate::support::*;
use crate::virtual_cameras::{CONFIG, register, small};

const BOTH: &str = "first_id = 0\n[[camera]]\nfacing = 'both'\n";

fn listed(rig: &Rig, count: usize) -> Vec<(u32, u8)> {
    let entry = |camera: &Camera| {
        (camera.id().parse().unwrap(), camera.characteristics.get(tags::LENS_FACING).unwrap())
    };
    let mut cameras: Vec<_> = wait_for_cameras(&rig.provider, count).iter().map(entry).collect();
    cameras.sort_unstable();
    cameras
}

#[test]
fn both_lists_a_back_and_a_front_camera_that_take_turns() {
    let rig = Rig::configured(BOTH, &[&Fake::vga()]);
    assert_eq!(listed(&rig, 2), [(0, BACK), (1, FRONT)]);
    assert!(rig.provider.hal.getConcurrentCameraIds().unwrap().is_empty());
    let cameras = rig.provider.cameras().unwrap();
    for (open, other) in [(&cameras[0], &cameras[1]), (&cameras[1], &cameras[0])] {
        assert_eq!(open.hal.getResourceCost().unwrap().conflictingDevices, [&*other.name]);
        let (mut session, settings) = stream(open, &[(YUV, QVGA)]);
        assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
        let (status, message) = refusal(other.hal.open(Some(&Session::callback(&Arc::default()))));
        assert_eq!(status, Status::CAMERA_IN_USE);
        assert_has(&message, &format!("camera {} is open", open.id()));
        session.close().unwrap();
    }
}

#[test]
fn the_two_go_together_and_come_back_with_their_ids() {
    let (first, second) = (Fake::vga(), Fake::vga());
    let rig = Rig::configured(BOTH, &[&first, &second]);
    let registry = Arc::clone(&rig.daemon.registry);
    let front = registry.cameras().remove(1);
    let removal = rig.daemon.registry.runtime().spawn(async move { registry.remove(&front).await });
    let registry = &rig.daemon.registry;
    registry.runtime().block_on(removal).unwrap();
    assert_eq!(listed(&rig, 2), [(2, BACK), (3, FRONT)]);
    registry.add(registry::Candidate::new(Arc::new(first), &registry.config).unwrap());
    assert_eq!(listed(&rig, 4), [(0, BACK), (1, FRONT), (2, BACK), (3, FRONT)]);
}

#[test]
fn a_configured_id_is_the_back_cameras_and_the_next_is_the_front_ones() {
    let rig = Rig::configured(&format!("{BOTH}[[camera]]\ncard = 'web'\nid = 4"), &[&Fake::vga()]);
    assert_eq!(listed(&rig, 2), [(4, BACK), (5, FRONT)]);
}

#[test]
fn an_owner_that_names_no_facing_gets_the_configured_one() {
    let rig = Rig::configured(&format!("{CONFIG}\nfirst_id = 0\nfacing = 'both'"), &[]);
    let unnamed = register(&rig, &small()).unwrap();
    let _named = register(&rig, &small().facing(Facing::External)).unwrap();
    assert_eq!(listed(&rig, 3), [(0, BACK), (1, FRONT), (2, EXTERNAL)]);
    draw_bars(unnamed);
    for camera in &rig.provider.cameras().unwrap()[..2] {
        let (mut session, settings) = stream(camera, &[(YUV, QVGA)]);
        assert_eq!(bars(&session.capture(&settings).unwrap()), [ALL_BARS]);
    }
}
