//! Random sequences of calls and faults, under the eye of the client's model of cameraserver.

use std::io::Write;

use crate::support::aidl::BufferCache;
use crate::support::source::{Error, Frame as Raw};
use crate::support::*;

fn plug(rig: &Rig, seed: u64) -> (Fake, Camera) {
    let camera = Fake::new(&Table {
        modes: vec!["MJPG 640x480 320x240 @ 240 60".into(), "YUYV 320x240 @ 60".into()],
        ..Table::with_controls_of("logitech-c922")
    });
    let mut random = fastrand::Rng::with_seed(seed);
    camera.tamper(move |_, frame| match random.u16(..400) {
        0 => Err(Error::Other("an I/O error".into())),
        1..20 => Err(Error::BadFrame("flagged".into())),
        20..40 => Ok(Some(Raw::owned(
            frame.layout,
            frame.data.buffers()[0][..random.usize(..2000)].to_vec(),
        ))),
        40..60 => Ok(Some(Raw { timestamp: Some(random.i64(..)), ..frame })),
        60..80 => Ok(None),
        _ => Ok(Some(frame)),
    });
    let registry = &rig.daemon.registry;
    registry.add(registry::Candidate::new(Arc::new(camera.clone()), &registry.config).unwrap());
    (camera, rig.camera())
}

/// One session's life. Returns how many good frames it checked.
fn live(rig: &Rig, random: &mut fastrand::Rng) -> usize {
    let (fake, camera) = plug(rig, random.u64(..));
    let before = fake.state().values.clone();
    let mut session = camera.open().unwrap();
    let (mut streams, mut fresh, mut fences, mut good) = (0, true, Vec::new(), 0);
    for _ in 0..random.usize(..60) {
        match random.u8(..20) {
            action if action == 0 || streams == 0 => {
                session.flush().unwrap();
                let size = |random: &mut fastrand::Rng| random.choice(camera.sizes(YUV)).unwrap();
                let mut wanted: Vec<_> = (0..random.usize(1..=3))
                    .map(|_| (random.choice([YUV, PRIVATE]).unwrap(), size(random)))
                    .collect();
                wanted.extend(random.bool().then(|| (BLOB, size(random))));
                session.configure(&wanted).unwrap();
                (streams, fresh) = (wanted.len(), true);
            }
            1 => session.flush().unwrap(),
            2 => {
                // A flush from another thread, which overlaps the next request.
                let hal = session.hal.clone();
                std::thread::spawn(move || drop(hal.flush()));
            }
            3 => assert!(
                session
                    .send(
                        Vec::new(),
                        &[BufferCache { streamId: random.i32(..), bufferId: random.i64(..) }]
                    )
                    .unwrap()
                    .is_empty()
            ),
            4 => std::thread::sleep(Duration::from_millis(random.u64(..60))),
            action => {
                let settings = (session
                    .template(random.choice(Template::ALL).unwrap())
                    .unwrap()
                    .with(tags::AE_TARGET_FPS_RANGE, [60, 60]))
                .with(tags::VENDOR_BRIGHTNESS, [random.i32(-9..300)])
                .with(tags::ZOOM_RATIO, [1.0 + random.f32()])
                .with(tags::AF_TRIGGER, [random.u8(..12)]);
                let first = random.usize(..streams);
                let outputs: Vec<_> =
                    (0..streams).filter(|&stream| stream == first || random.bool()).collect();
                let mut prepared = session
                    .prepare(
                        (std::mem::take(&mut fresh) || action < 9).then_some(&settings),
                        &outputs,
                    )
                    .unwrap();
                if action == 19 {
                    let (fence, mut signal) = std::io::pipe().unwrap();
                    prepared.request.outputBuffers[0]
                        .acquireFence
                        .fds
                        .push(rsbinder::ParcelFileDescriptor::new(fence));
                    (random.u8(..8) > 0).then(|| signal.write_all(b"x").unwrap());
                    fences.push(signal);
                }
                session.send(vec![prepared], &[]).unwrap();
            }
        }
        let done = std::mem::take(&mut session.ledger.lock().done);
        for record in done.values().filter(|record| record.is_good()) {
            // `bars` fails on wrong colours. A zoom of up to 2 leaves at least two bars in view.
            assert!(bars(record).iter().all(|bars| bars.len() >= 2), "frame {}", record.number);
            good += 1;
        }
    }
    let unplug = || {
        let registry = Arc::clone(&rig.daemon.registry);
        let removal = registry
            .runtime()
            .clone()
            .spawn(async move { registry.remove(&registry.cameras()[0]).await });
        eventually("the unplug", || removal.is_finished());
        wait_for_cameras(&rig.provider, 0);
    };
    if random.bool() {
        unplug();
        assert!(session.ledger.lock().dead);
        session.close().unwrap();
    } else {
        session.close().unwrap();
        unplug();
    }
    assert!(
        !fake.state().claimed
            && fake.state().values == before
            && session.ledger.lock().violation.is_none()
    );
    good
}

/// `CHAOS_SESSIONS` makes it long, and `CHAOS_SEED` another.
#[test]
fn random_calls_and_faults_break_no_rule() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (seed, sessions, rig) =
        (setting("CHAOS_SEED", 1), setting("CHAOS_SESSIONS", 25), Rig::configured("", &[]));
    let good: usize = (seed..seed + sessions)
        .inspect(|seed| println!("seed {seed}"))
        .map(|seed| live(&rig, &mut fastrand::Rng::with_seed(seed)))
        .sum();
    assert!(good as u64 > sessions, "only {good} frames were good");
}
