//! Follows the nodes as they come, go and change.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::inotify::{AddWatchFlags as Event, InotifyEvent};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{Instant, sleep_until};

use super::survey::{self, Verdict};
use super::watch::Input;
use super::{Camera, Devices, Registry, describe_node};
use crate::readiness::FileWatch;
use crate::source::board::is_board_node;
use crate::source::v4l2::{self, Skip};

/// A device's nodes come and go within moments of each other, and are judged together.
const SETTLE: Duration = Duration::from_millis(100);
/// A node that does not open is tried again after twice as long each time, for about 13 s in all.
/// After that a change of its permissions still brings another try.
const RETRIES: u32 = 6;
/// A producer or a signal may arrive with no event.
const POLL: Duration = Duration::from_secs(1);

/// A node that was made by hand, as in a container, gets no event when its camera comes back.
const ABSENT_POLL: Duration = Duration::from_secs(2);

/// What is known of one device node, and when to probe it again.
struct Node {
    verdict: Verdict,
    /// The verdict as last logged.
    summary: String,
    camera: Option<Arc<Camera>>,
    probe_at: Option<Instant>,
    retries: u32,
    /// Whether a task follows its producer or its signal.
    followed: bool,
    /// The tasks that ask for another look. Dropping the node ends them.
    watchers: JoinSet<()>,
}

/// The state of the task that keeps the registry in step with the device nodes.
struct Discovery {
    registry: Arc<Registry>,
    devices: Devices,
    nodes: BTreeMap<PathBuf, Node>,
    look_again: mpsc::UnboundedSender<PathBuf>,
}

/// Runs for the daemon's life. `scanned` fires once the cameras attached at the start are listed.
pub async fn discover(registry: Arc<Registry>, devices: Devices, scanned: oneshot::Sender<()>) {
    // Watching comes before scanning, so that no node slips in between.
    let watch = FileWatch::new(
        &devices.directory,
        Event::IN_CREATE | Event::IN_DELETE | Event::IN_MOVE | Event::IN_ATTRIB,
    )
    .inspect_err(|error| {
        tracing::warn!("no hotplug: cannot watch {}: {error}", devices.directory.display())
    })
    .ok();
    let (look_again, mut requests) = mpsc::unbounded_channel();
    let mut discovery = Discovery { registry, devices, nodes: BTreeMap::new(), look_again };
    discovery.rescan();
    discovery.reconcile().await;
    let _ = scanned.send(());
    loop {
        let due = discovery.nodes.values().filter_map(|node| node.probe_at).min();
        tokio::select! {
            Some(events) = async { watch.as_ref()?.events().await } => {
                for event in events {
                    discovery.notice(&event).await;
                }
            }
            Some(path) = requests.recv() => discovery.schedule(path, SETTLE),
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => discovery.reconcile().await,
        }
    }
}

impl Discovery {
    fn rescan(&mut self) {
        let known: Vec<_> = self.nodes.keys().cloned().collect();
        self.devices
            .list(&self.registry.config)
            .into_iter()
            .chain(known)
            .for_each(|path| self.schedule(path, Duration::ZERO));
    }

    fn schedule(&mut self, path: PathBuf, delay: Duration) {
        let node = self.nodes.entry(path).or_insert_with(|| Node {
            verdict: Err(Skip::Unreadable(nix::Error::EAGAIN)),
            summary: String::new(),
            camera: None,
            probe_at: None,
            retries: 0,
            followed: false,
            watchers: JoinSet::new(),
        });
        let at = Instant::now() + delay;
        (node.probe_at, node.retries) =
            (Some(node.probe_at.map_or(at, |earlier| earlier.min(at))), 0);
    }

    async fn notice(&mut self, event: &InotifyEvent) {
        if event.mask.contains(Event::IN_Q_OVERFLOW) {
            return self.rescan();
        }
        let path = event.name.as_ref().map(|name| self.devices.directory.join(name));
        let is_board = |path: &Path| self.registry.config.board_cameras && is_board_node(path);
        let Some(path) = path.filter(|path| v4l2::node_number(path).is_some() || is_board(path))
        else {
            return;
        };
        // A board's nodes come one by one, and a sensor needs all that lie on its path.
        let waiting =
            self.nodes.iter().filter(|(other, node)| is_board_node(other) && node.verdict.is_err());
        for sensor in Vec::from_iter(waiting.map(|(sensor, _)| sensor.clone())) {
            self.schedule(sensor, SETTLE);
        }
        let node = self.nodes.get(&path);
        let worth_a_look = if event.mask.contains(Event::IN_ATTRIB) {
            node.is_none_or(|node| node.verdict.is_err())
        } else {
            // Created or deleted: whatever had this name before is gone.
            if let Some(camera) = self.nodes.remove(&path).and_then(|node| node.camera) {
                self.registry.remove(&camera).await;
            }
            true
        };
        if worth_a_look {
            self.schedule(path, SETTLE);
        }
    }

    /// Probes the nodes that are due, and brings the list of cameras in line.
    async fn reconcile(&mut self) {
        let horizon = Instant::now() + SETTLE / 2;
        let due =
            self.nodes.iter().filter(|(_, node)| node.probe_at.is_some_and(|at| at <= horizon));
        for path in due.map(|(path, _)| path.clone()).collect::<Vec<_>>() {
            self.probe(&path).await;
        }
        let verdicts: Vec<_> = self.nodes.values().map(|node| node.verdict.clone()).collect();
        let mut arrivals = Vec::new();
        for (path, node) in &mut self.nodes {
            let verdict = survey::among(path, &node.verdict, &verdicts);
            let summary = if matches!(verdict, Err(Skip::BoardPart)) {
                String::new()
            } else {
                describe_node(path, &verdict)
            };
            if node.summary != summary {
                let line = summary.replace('\n', ";");
                match &verdict {
                    Err(Skip::BoardPart) => {}
                    Ok(camera) if !camera.warnings.is_empty() => tracing::warn!("{line}"),
                    _ => tracing::info!("{line}"),
                }
                node.summary = summary;
            }
            let is_current = |camera: &Arc<Camera>| match &verdict {
                _ if camera.setup.gone.is_cancelled() => false,
                Ok(candidate) => candidate.description.modes == camera.setup.model.outputs.modes,
                // An open session waits for a producer that restarts.
                Err(skip) => *skip == Skip::NoProducer && camera.is_open(),
            };
            if let Some(camera) = node.camera.take_if(|camera| !is_current(camera)) {
                self.registry.remove(&camera).await;
            }
            if let (None, Ok(candidate)) = (&node.camera, verdict) {
                arrivals.push((candidate, path, node));
            }
        }
        // This order gives the same cameras the same ids after a restart, however nodes are numbered.
        arrivals.sort_by_cached_key(|(camera, ..)| {
            let identity = &camera.description.identity;
            (camera.comes_last, identity.serial.clone(), identity.clone())
        });
        for (candidate, path, node) in arrivals {
            let camera = node.camera.insert(self.registry.add(candidate));
            // In a container a node outlives its device, and only a failed call reveals the unplug.
            let (gone, look_again, path) =
                (camera.setup.gone.clone(), self.look_again.clone(), path.clone());
            while node.watchers.try_join_next().is_some() {}
            node.watchers.spawn(async move {
                gone.cancelled().await;
                drop(look_again.send(path));
            });
        }
        *self.registry.nodes.lock() = self
            .nodes
            .values()
            .map(|node| node.summary.clone())
            .filter(|line| !line.is_empty())
            .collect();
    }

    async fn probe(&mut self, path: &Path) {
        let Some(mut node) = self.nodes.remove(path) else { return };
        if !path.exists() {
            if let Some(camera) = node.camera {
                self.registry.remove(&camera).await;
            }
            return;
        }
        node.verdict = block_in_place(|| self.devices.judge(path, &self.registry.config));
        let pause = match &node.verdict {
            Err(Skip::NoProducer | Skip::NoSignal) => Some(POLL),
            Err(Skip::Denied | Skip::Unreadable(_)) if node.retries < RETRIES => {
                node.retries += 1;
                Some(SETTLE * (1 << node.retries))
            }
            Err(Skip::Unreadable(Errno::ENODEV | Errno::ENXIO | Errno::ESHUTDOWN)) => {
                Some(ABSENT_POLL)
            }
            _ => None,
        };
        node.probe_at = pause.map(|pause| Instant::now() + pause);
        if let (false, Ok(camera)) = (node.followed, &node.verdict)
            && let Some(input) =
                block_in_place(|| Input::follow(path, camera.description.has_producer))
        {
            // The input may have changed between the probe and now.
            (node.followed, node.probe_at) = (true, Some(Instant::now() + SETTLE));
            let (look_again, path) = (self.look_again.clone(), path.to_owned());
            node.watchers.spawn(async move {
                while input.changed().await && look_again.send(path.clone()).is_ok() {}
            });
        }
        self.nodes.insert(path.to_owned(), node);
    }
}
