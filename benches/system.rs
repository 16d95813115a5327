//! The whole daemon, replaying recorded frames to a client on a socket: drops, latency, memory,
//! several cameras, and with the argument `soak`, steadiness.

#[path = "../tests/image/photo.rs"]
#[allow(dead_code)]
mod photo;
#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::VecDeque;

use support::*;

const FULL_HD: Size = Size::new(1920, 1080);

struct Subject {
    provider: Provider,
    daemon: Binary,
    /// The recorded frames, which stand for the driver's buffers.
    frames_kb: usize,
}

impl Subject {
    fn start(size: Size, fps: u32, cameras: usize) -> Self {
        let frames = photo::real_mjpeg(size, true);
        let frames_kb = cameras * frames.iter().map(Vec::len).sum::<usize>() / 1024;
        let daemon = Binary::replaying(&format!("MJPG {size} @ {fps}"), &frames, cameras);
        Self { provider: daemon.connect(), daemon, frames_kb }
    }

    fn proc(&self) -> std::path::PathBuf {
        format!("/proc/{}", self.daemon.process.0.id()).into()
    }

    fn status(&self, field: &str) -> usize {
        field_of(&self.proc().join("status"), field)
    }

    /// Without the client's buffers, which are shared memory, and the driver's.
    fn resident_mb(&self) -> f64 {
        (self.status("RssAnon") + self.status("RssFile") - self.frames_kb) as f64 * 1024.0 / 1e6
    }

    fn wakeups(&self) -> usize {
        let tasks = std::fs::read_dir(self.proc().join("task")).unwrap();
        tasks
            .map(|task| field_of(&task.unwrap().path().join("status"), "voluntary_ctxt_switches"))
            .sum()
    }

    /// Runs `work` on every camera at once.
    fn on_all(&self, work: impl Fn(&Camera) + Sync) {
        let cameras = self.provider.cameras().unwrap();
        std::thread::scope(|scope| {
            cameras.iter().for_each(|camera| drop(scope.spawn(|| work(camera))))
        });
    }

    fn report_idle(&self, when: &str) {
        // Long enough for the pooled threads to retire.
        std::thread::sleep(Duration::from_secs(12));
        let before = self.wakeups();
        std::thread::sleep(Duration::from_secs(5));
        println!(
            "idle {when}: {:.2} MB resident, {:.2} MB of it mapped files, {} wake-ups in 5 s",
            self.resident_mb(),
            self.status("RssFile") as f64 * 1024.0 / 1e6,
            self.wakeups() - before
        );
    }
}

fn field_of(status: &std::path::Path, field: &str) -> usize {
    let text = std::fs::read_to_string(status).unwrap();
    let value = text.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':')).unwrap();
    value.split_whitespace().next().unwrap().parse().unwrap()
}

/// A replayed frame arrives one interval after its timestamp.
fn latency_ms(frame: &RequestRecord) -> f64 {
    (frame.finished - frame.timestamp) as f64 / 1e6 - 1e3 / 30.0
}

fn report_latencies(mut latencies: Vec<f64>) {
    latencies.sort_by(f64::total_cmp);
    let [median, p99, worst] =
        [50, 99, 100].map(|percent| latencies[(latencies.len() - 1) * percent / 100]);
    println!(
        "  arrival to result at the client: median {median:.1} ms, p99 {p99:.1} ms, worst {worst:.1} ms"
    );
}

fn half_a_minute_of_preview() {
    let subject = Subject::start(FULL_HD, 30, 1);
    let (mut session, settings) = stream(&only_camera(&subject.provider), &[(PRIVATE, FULL_HD)]);
    let mut latencies = Vec::new();
    let note = |frame: RequestRecord| {
        latencies.push(latency_ms(&frame));
        Ok(frame.is_good())
    };
    session.repeat(&settings, &[0], 900, note).unwrap();
    println!("1080p30, one stream:");
    report_latencies(latencies);
}

fn a_minute_of_three_streams() {
    let subject = Subject::start(FULL_HD, 30, 1);
    subject.report_idle("at start");
    let (mut session, settings) = stream(
        &only_camera(&subject.provider),
        &[(PRIVATE, FULL_HD), (YUV, HD), (YUV, Size::new(640, 360)), (BLOB, FULL_HD)],
    );
    // Every other still is encoded anew, since it asks for less than the camera's quality.
    let qualities = [95, 70].map(|quality| settings.clone().with(tags::JPEG_QUALITY, [quality]));
    let (mut pending, mut times, mut peak_mb) = (VecDeque::new(), Vec::new(), 0.0_f64);
    for number in 0..1800 {
        let still = number % 30 == 29;
        pending.push_back((
            session
                .submit(Some(&qualities[number / 30 % 2]), &[0, 1, 2, 3][..3 + usize::from(still)])
                .unwrap(),
            still,
        ));
        if let Some((number, still)) = (pending.len() == 4).then(|| pending.pop_front()).flatten() {
            let frame = session.finish(number).unwrap();
            assert!(frame.is_good());
            times.push((frame.timestamp, (!still).then(|| latency_ms(&frame))));
            peak_mb = peak_mb.max(subject.resident_mb());
        }
    }
    let dropped =
        (times[times.len() - 1].0 - times[0].0 + 1_000_000) / 33_333_333 + 1 - times.len() as i64;
    println!(
        "1080p30, three streams, a still each second: {dropped} of {} frames dropped, {peak_mb:.1} MB resident at most",
        times.len()
    );
    report_latencies(times.iter().filter_map(|time| time.1).collect());
    let flush = |_| {
        session.ledger.lock().done.clear();
        assert!((0..2).all(|_| session.submit(None, &[0, 1, 2]).is_ok()));
        std::thread::sleep(Duration::from_millis(fastrand::u64(..40)));
        let start = std::time::Instant::now();
        session.flush().unwrap();
        start.elapsed()
    };
    println!("  slowest of 100 flushes: {:.1?}", (0..100).map(flush).max().unwrap());
    session.close().unwrap();
    subject.report_idle("afterwards");
}

/// A replayed camera's own start is one frame interval.
fn open_to_first_result() {
    let subject = Subject::start(FULL_HD, 30, 1);
    let camera = only_camera(&subject.provider);
    let once = |_| {
        let began = source::now();
        let (mut session, settings) = stream(&camera, &[(PRIVATE, FULL_HD)]);
        let finished = session.capture(&settings).unwrap().finished;
        session.close().unwrap();
        (finished - began) as f64 / 1e6 - 1e3 / 30.0
    };
    let mut times = Vec::from_iter((0..50).map(once));
    times.sort_by(f64::total_cmp);
    println!(
        "open to the first 1080p result, beyond the camera's start: median {:.1} ms, worst {:.1} ms",
        times[25], times[49]
    );
}

fn growth_with_cameras() {
    const FRAMES: usize = 150;
    for cameras in [1, 2, 5, 10] {
        let subject = Subject::start(HD, 30, cameras);
        let before = subject.daemon.cpu_ms();
        subject.on_all(|camera| {
            let (mut session, settings) = stream(camera, &[(YUV, HD)]);
            session.repeat(&settings, &[0], FRAMES, |frame| Ok(frame.is_good())).unwrap();
        });
        println!(
            "{cameras:>2} cameras at 720p30: {:.2} ms of CPU a frame",
            (subject.daemon.cpu_ms() - before) / (cameras * FRAMES) as f64
        );
    }
}

/// Ten cameras at 240 fps, each opened for 100 frames at a time.
fn soak() {
    let subject = Subject::start(Size::new(160, 120), 240, 10);
    for round in 1..=10 {
        subject.on_all(|camera| {
            for _ in 0..100 {
                let mut session = camera.open().unwrap();
                let configuration = session.configuration(&[(PRIVATE, Size::new(160, 120))]);
                session
                    .configure_as(&aidl::StreamConfiguration {
                        operationMode: aidl::StreamConfigurationMode(1),
                        ..configuration
                    })
                    .unwrap();
                let settings = session
                    .template(Template::Video)
                    .unwrap()
                    .with(tags::AE_TARGET_FPS_RANGE, [240, 240]);
                assert_eq!(run(&mut session, &settings, 100).len(), 100);
                session.close().unwrap();
            }
        });
        std::thread::sleep(Duration::from_secs(12));
        let descriptors = std::fs::read_dir(subject.proc().join("fd")).unwrap().count();
        let (megabytes, threads) = (subject.resident_mb(), subject.status("Threads"));
        println!(
            "{:>7} frames, {:>5} opens: {megabytes:.1} MB, {descriptors} descriptors, {threads} threads",
            round * 100_000,
            round * 1000
        );
    }
}

fn main() {
    if std::env::args().any(|argument| argument == "soak") {
        return soak();
    }
    println!(
        "stripped daemon: {:.2} MB",
        std::fs::metadata(daemon_command().get_program()).unwrap().len() as f64 / 1e6
    );
    open_to_first_result();
    half_a_minute_of_preview();
    a_minute_of_three_streams();
    growth_with_cameras();
}
