//! The provider and its devices.

use super::*;
use crate::support::aidl::{RequestTemplate, Status, TorchModeStatus};
use crate::support::tags::*;

#[test]
fn getCameraIdList() {
    let subject = Subject::start();
    let built_in = subject
        .provider
        .cameras()
        .unwrap()
        .into_iter()
        .filter(|camera| !camera.characteristics.is(LENS_FACING, lens_facing::EXTERNAL));
    assert_eq!(
        subject.provider.hal.getCameraIdList().unwrap(),
        built_in.map(|camera| camera.name).collect::<Vec<_>>()
    );
}

#[test]
fn getVendorTags() {
    let subject = Subject::start();
    let sections = subject.provider.hal.getVendorTags().unwrap();
    assert!(sections.iter().all(|section| section.sectionName.starts_with("org.")));
    for camera in subject.provider.cameras().unwrap() {
        for (&id, value) in camera.characteristics.0.range(1 << 31..) {
            assert!(sections[0].tags.iter().any(|tag| tag.tagId == id.cast_signed()
                && tag.tagType.0 == i32::from(value.type_code())));
        }
    }
}

#[test]
fn setCallback() {
    let mut subject = Subject::start();
    let before = subject.provider.told.lock().history.clone();
    subject.provider.subscribe().unwrap();
    assert_eq!(subject.provider.told.lock().history, before);
    assert_illegal(subject.provider.hal.setCallback(None), "null");
}

#[test]
fn getCameraDeviceInterface() {
    let version = interface_version();
    let hash = match version {
        1 => "ef5889d8da1473ff5dfc481b9ce32a3f173ea048",
        _ => "ac7c7f74993871015f73daff1ea0c7f4d4f85ca7",
    };
    each_silent_session(|camera, session| {
        assert_eq!(
            camera.name,
            format!("device@1.{version}/external/{}", camera.id().parse::<u32>().unwrap())
        );
        assert_eq!(
            [camera.hal.getInterfaceVersion().unwrap(), session.hal.getInterfaceVersion().unwrap()],
            [version; 2]
        );
        assert_eq!(
            [camera.hal.getInterfaceHash().unwrap(), session.hal.getInterfaceHash().unwrap()],
            [hash; 2]
        );
    });
    assert_eq!(Subject::start().provider.hal.getInterfaceVersion().unwrap(), version);
    assert_illegal(
        Subject::start().provider.hal.getCameraDeviceInterface("device@1.1/external/7"),
        "no camera named",
    );
}

#[test]
fn getResourceCost() {
    each_camera(|camera| {
        assert!((0..=100).contains(&camera.hal.getResourceCost().unwrap().resourceCost))
    });
}

#[test]
fn validateManualFlashStrengthControlKeys() {
    each_camera(|camera| {
        let tags = [
            FLASH_SINGLE_STRENGTH_MAX_LEVEL,
            FLASH_SINGLE_STRENGTH_DEFAULT_LEVEL,
            FLASH_TORCH_STRENGTH_MAX_LEVEL,
            FLASH_TORCH_STRENGTH_DEFAULT_LEVEL,
        ];
        match tags.map(|tag| camera.characteristics.all(tag)) {
            [[], [], [], []] => {}
            [&[single_max], [single], &[torch_max], [torch]] => {
                assert!(camera.characteristics.is(FLASH_INFO_AVAILABLE, 1) && torch_max > 1);
                assert!((1..=single_max).contains(single) && (1..=torch_max).contains(torch));
            }
            other => panic!("{other:?}"),
        }
    });
}

fn expect_torch(subject: &Subject, camera: &Camera, status: TorchModeStatus) {
    drop(
        subject
            .provider
            .told
            .wait("the torch status", |told| told.torches.get(&camera.name) == Some(&status))
            .unwrap(),
    );
}

#[test]
fn turnOnTorchWithStrengthLevel() {
    let subject = Subject::start();
    for camera in subject.provider.cameras().unwrap() {
        let outcome = camera.hal.turnOnTorchWithStrengthLevel(2);
        if camera.characteristics.get(FLASH_INFO_STRENGTH_MAXIMUM_LEVEL) <= Some(1) {
            assert_eq!(refusal(outcome).0, Status::OPERATION_NOT_SUPPORTED);
            continue;
        }
        expect_torch(&subject, &camera, TorchModeStatus::AVAILABLE_ON);
        assert_eq!(outcome.and(camera.hal.getTorchStrengthLevel()).unwrap(), 2);
        camera.hal.setTorchMode(false).unwrap();
        expect_torch(&subject, &camera, TorchModeStatus::AVAILABLE_OFF);
        assert_eq!(
            camera.hal.getTorchStrengthLevel().ok(),
            camera.characteristics.get(FLASH_INFO_STRENGTH_DEFAULT_LEVEL)
        );
    }
}

#[test]
fn setTorchMode() {
    let subject = Subject::start();
    for camera in subject.provider.cameras().unwrap() {
        for (on, status) in
            [(true, TorchModeStatus::AVAILABLE_ON), (false, TorchModeStatus::AVAILABLE_OFF)]
        {
            if camera.characteristics.is(FLASH_INFO_AVAILABLE, 1) {
                camera.hal.setTorchMode(on).unwrap();
                expect_torch(&subject, &camera, status);
            } else {
                assert_eq!(refusal(camera.hal.setTorchMode(on)).0, Status::OPERATION_NOT_SUPPORTED);
            }
        }
    }
}

/// The dump transaction itself can be sent over the kernel's binder only. On a socket this is the
/// text that it would carry.
fn assert_dump_says(state: &str, open: bool) {
    let subject = Subject::start();
    for camera in subject.provider.cameras().unwrap() {
        let session = open.then(|| camera.open().unwrap());
        let text = match subject.hardware.downcast_ref::<(daemon::Daemon, tempfile::TempDir)>() {
            Some((daemon, _)) => daemon.registry.report(),
            None => String::from_utf8(guest::dump(&camera.hal.as_binder(), &[])).unwrap(),
        };
        assert_has(&text, &format!("camera {}: {}, {state}\n", camera.id(), camera.label()));
        assert!(
            session.is_none_or(
                |session| session.close().is_ok() && session.ledger.lock().callbacks == 0
            )
        );
    }
}

#[test]
fn dump() {
    assert_dump_says("closed", false);
}

#[test]
fn openClose() {
    assert_dump_says("open", true);
}

#[test]
fn constructDefaultRequestSettings() {
    each_silent_session(|camera, session| {
        for template in Template::ALL {
            let settings = session.template(template).unwrap();
            let twin = camera.hal.constructDefaultRequestSettings(RequestTemplate(template as i32));
            let expected = (interface_version() == 3).then(|| settings.encode());
            assert_eq!(twin.ok().map(|packet| packet.metadata), expected);
            assert!(settings.is(ZOOM_RATIO, 1.0) && settings.is(CAPTURE_INTENT, template as u8));
            assert!(settings.0.keys().all(|id| {
                camera
                    .characteristics
                    .all(REQUEST_AVAILABLE_REQUEST_KEYS)
                    .contains(&id.cast_signed())
            }));
        }
        for template in
            [RequestTemplate::ZERO_SHUTTER_LAG, RequestTemplate::MANUAL, RequestTemplate(-1)]
        {
            assert_illegal(session.hal.constructDefaultRequestSettings(template), "not supported");
        }
    });
}

#[test]
fn providerDeviceStateNotification() {
    let subject = Subject::start();
    assert!(
        [1, 0].into_iter().all(|state| subject.provider.hal.notifyDeviceStateChange(state).is_ok())
    );
}
