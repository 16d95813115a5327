//! The daemon on the kernel's binder with real drivers, inside the guest of `scripts/guest`.

use std::collections::HashMap;
use std::io::{Read, Seek};
use std::process::{Command, Stdio};
use std::sync::Once;

use parking_lot::Mutex;
use rsbinder::hub::android_16::android::os::{
    Service::Service, ServiceWithMetadata::ServiceWithMetadata,
};
use rsbinder::{Interface, Parcel, ProcessState, Remotable, SIBinder, StatusCode};

use super::config::Instance;
use super::*;

pub fn is_guest() -> bool {
    std::env::var_os("CAMERA_GUEST").is_some()
}

/// The two methods of `IServiceManager` that the daemon and its clients call.
#[derive(Default)]
struct ServiceManager(Mutex<HashMap<String, SIBinder>>);

impl Remotable for ServiceManager {
    fn descriptor() -> &'static str {
        "android.os.IServiceManager"
    }

    fn on_transact(
        &self,
        code: u32,
        request: &mut Parcel,
        reply: &mut Parcel,
    ) -> rsbinder::Result<()> {
        const GET_SERVICE_2: u32 = 2;
        const ADD_SERVICE: u32 = 5;
        if ![GET_SERVICE_2, ADD_SERVICE].contains(&code) {
            return Err(StatusCode::UnknownTransaction);
        }
        let (name, mut services) = (request.read::<String>()?, self.0.lock());
        reply.write(&0_i32)?;
        if code == ADD_SERVICE {
            services.insert(name, request.read()?);
            return Ok(());
        }
        let service = services.get(&name).filter(|service| service.ping_binder().is_ok()).cloned();
        reply.write(&Service::ServiceWithMetadata(ServiceWithMetadata {
            service,
            isLazyService: false,
        }))
    }

    fn on_dump(&self, _: &mut dyn std::io::Write, _: &[String]) -> rsbinder::Result<()> {
        Ok(())
    }
}

/// A process cannot call its own service manager, so the test binary starts itself again, and the
/// first test that the copy reaches becomes the manager.
pub fn start_service_manager() {
    assert!(is_guest(), "this test runs only under scripts/guest");
    if std::env::var_os("BE_SERVICE_MANAGER").is_some() {
        let manager = rsbinder::Binder::new(ServiceManager::default()).as_binder();
        ProcessState::init("/dev/binder", 0).unwrap().become_context_manager(manager).unwrap();
        std::fs::write("/run/service-manager", "").unwrap();
        ProcessState::join_thread_pool().unwrap();
    }
    static START: Once = Once::new();
    START.call_once(|| {
        let test = std::thread::current().name().unwrap().to_owned();
        let mut copy = Command::new(std::env::current_exe().unwrap());
        copy.args(["--include-ignored", "--exact", &test])
            .env("BE_SERVICE_MANAGER", "1")
            .stdout(Stdio::null());
        std::mem::forget(Process::spawn(&mut copy));
        eventually("the service manager", || std::path::Path::new("/run/service-manager").exists());
    });
}

pub fn video_nodes() -> usize {
    source::v4l2::list_nodes("/dev".as_ref()).len()
}

pub fn v4l2_ctl(arguments: &str) -> String {
    succeeds(Command::new("v4l2-ctl").args(arguments.split_whitespace()))
}

/// A kernel module, loaded for as long as this lives.
pub struct Module(&'static str);

impl Module {
    pub fn load(name: &'static str, options: &str) -> Self {
        start_service_manager();
        succeeds(Command::new("modprobe").arg(name).args(options.split_whitespace()));
        Self(name)
    }

    /// With one capture node and one input: a webcam, unless `options` say otherwise.
    pub fn vivid(options: &str) -> Self {
        let vivid = Self::load(
            "vivid",
            &format!("n_devs=1 node_types=0x1 num_inputs=1 input_types=0 {options}"),
        );
        v4l2_ctl("-c osd_text_mode=2");
        vivid
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        drop(Command::new("rmmod").arg(self.0).status());
    }
}

/// The real daemon, as init would start it.
pub struct KernelDaemon {
    pub provider: Provider,
    pub process: Process,
}

impl KernelDaemon {
    pub fn start(config: &str) -> Self {
        start_service_manager();
        std::fs::write("/run/config.toml", config).unwrap();
        let log = std::fs::File::create("/run/daemon.log").unwrap();
        let process =
            Process::spawn(daemon_command().args(["--config", "/run/config.toml"]).stderr(log));
        eventually("the daemon to start", || {
            ["serving", "error: "].iter().any(|word| Self::log().contains(word))
        });
        assert_has(&Self::log(), "serving");
        let provider =
            Provider::connect(&transport::DEFAULT_URI.parse().unwrap(), &Instance::default())
                .unwrap();
        Self { provider, process }
    }

    pub fn has_open(&self, path: &str) -> bool {
        let descriptors = std::fs::read_dir(format!("/proc/{}/fd", self.process.0.id())).unwrap();
        descriptors
            .flatten()
            .any(|fd| fd.path().read_link().is_ok_and(|target| target.as_os_str() == path))
    }

    pub fn log() -> String {
        std::fs::read_to_string("/run/daemon.log").unwrap()
    }
}

impl Drop for KernelDaemon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", Self::log());
        } else {
            assert!(!Self::log().contains("panicked"), "{}", Self::log());
        }
    }
}

/// The binder dump transaction. rsbinder can send it over the kernel's binder only.
pub fn dump(binder: &SIBinder, arguments: &[String]) -> Vec<u8> {
    let (mut file, mut text) = (tempfile::tempfile().unwrap(), Vec::new());
    binder.as_proxy().unwrap().dump(file.try_clone().unwrap(), arguments).unwrap();
    file.rewind().and_then(|()| file.read_to_end(&mut text)).unwrap();
    text
}
