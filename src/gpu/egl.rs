//! An OpenGL ES 3 context without a window, and the import of buffers. EGL is loaded at run time.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::ptr::{null, null_mut};
use std::sync::LazyLock;

use anyhow::{Context as _, Result, anyhow, ensure};
use khronos_egl as egl;

use crate::image::Size;

/// EGL's core functions.
type Api = egl::DynamicInstance<egl::EGL1_4>;
/// An opaque handle of EGL's.
type Raw = *mut c_void;

const PLATFORM_SURFACELESS_MESA: u32 = 0x31dd;
const RESET_NOTIFICATION: [i32; 2] = [0x3138, 0x31bf];
const LINUX_DMA_BUF: u32 = 0x3270;
const DMA_BUF_FOURCC: i32 = 0x3271;
const DMA_BUF_FD: i32 = 0x3272;
const DMA_BUF_OFFSET: i32 = 0x3273;
const DMA_BUF_PITCH: i32 = 0x3274;
const NATIVE_BUFFER_ANDROID: u32 = 0x3140;

/// It stays loaded, and its display initialised, since drivers keep threads of their own.
static API: LazyLock<Result<Api, String>> = LazyLock::new(|| {
    // SAFETY: these are the system's EGL library, under Android's name and under Linux's.
    let load = |name| unsafe { Api::load_required_from_filename(name) };
    load("libEGL.so").or_else(|_| load("libEGL.so.1")).map_err(|error| error.to_string())
});

/// Current on the thread that made it, which must also drop it.
pub struct Context {
    api: &'static Api,
    display: egl::Display,
    context: egl::Context,
}

// SAFETY: EGL's handles belong to the process, and its calls are thread-safe.
unsafe impl Send for Context {}

/// One plane of a dma-buf. Its size is in texels.
#[derive(Clone, Copy)]
pub struct DmaPlane<'a> {
    pub fd: BorrowedFd<'a>,
    /// Of the whole file.
    pub length: usize,
    pub offset: usize,
    pub stride: usize,
    pub size: Size,
    pub texel_bytes: usize,
}

/// An `EGLImage`. A texture that is bound to it keeps the memory after this is dropped.
pub struct Image<'a>(&'a Context, Raw);

/// # Safety
/// `F` is the type of a pointer to the function `name`.
unsafe fn function<F: Copy>(api: &Api, name: &str) -> Result<F> {
    let address = api.get_proc_address(name).with_context(|| format!("EGL lacks {name}"))?;
    // SAFETY: the caller vouches for the type.
    Ok(unsafe { std::mem::transmute_copy(&address) })
}

fn has_extension(api: &Api, display: Option<egl::Display>, name: &str) -> bool {
    let list = api.query_string(display, egl::EXTENSIONS).map(|list| list.to_string_lossy());
    list.is_ok_and(|list| list.split(' ').any(|extension| extension == name))
}

/// Opens a display that needs no window system. On Linux the default display is X11's or Wayland's, which a
/// daemon does not have.
fn open_display(api: &Api) -> Result<egl::Display> {
    let display = if has_extension(api, None, "EGL_MESA_platform_surfaceless") {
        type Get = unsafe extern "system" fn(u32, Raw, *const i32) -> Raw;
        // SAFETY: that is its signature, and this platform takes no native display.
        let raw = unsafe {
            function::<Get>(api, "eglGetPlatformDisplayEXT")?(
                PLATFORM_SURFACELESS_MESA,
                null_mut(),
                null(),
            )
        };
        // SAFETY: it is a display of this library's.
        (!raw.is_null()).then(|| unsafe { egl::Display::from_ptr(raw) })
    } else {
        // SAFETY: the default display is always valid to ask for.
        unsafe { api.get_display(egl::DEFAULT_DISPLAY) }
    };
    let display = display.context("EGL has no display")?;
    api.initialize(display).context("eglInitialize")?;
    Ok(display)
}

impl Context {
    pub fn new() -> Result<Self> {
        let api = API.as_ref().map_err(|error| anyhow!("cannot load EGL: {error}"))?;
        let display = open_display(api)?;
        api.bind_api(egl::OPENGL_ES_API).context("eglBindAPI")?;
        let wanted = [
            egl::RENDERABLE_TYPE,
            egl::OPENGL_ES3_BIT,
            egl::SURFACE_TYPE,
            egl::PBUFFER_BIT,
            egl::NONE,
        ];
        let config = api
            .choose_first_config(display, &wanted)
            .ok()
            .flatten()
            .context("there is no OpenGL ES 3")?;
        let create = |more: &[i32]| {
            let attributes = [&[egl::CONTEXT_CLIENT_VERSION, 3], more, &[egl::NONE]].concat();
            api.create_context(display, config, None, &attributes)
        };
        // With this, every call fails after a reset of the GPU, and does not just draw nothing.
        let context =
            create(&RESET_NOTIFICATION).or_else(|_| create(&[])).context("eglCreateContext")?;
        let own = Self { api, display, context };
        api.make_current(display, None, None, Some(context)).context("eglMakeCurrent")?;
        Ok(own)
    }

    pub fn address_of(&self, function: &str) -> *const c_void {
        self.api.get_proc_address(function).map_or(null(), |address| address as *const c_void)
    }

    pub fn import_plane(&self, plane: DmaPlane<'_>) -> Result<Image<'_>> {
        let DmaPlane { fd, length, offset, stride, size, texel_bytes } = plane;
        // Android's loader passes the call on, but hides the extension.
        let is_offered = cfg!(target_os = "android")
            || has_extension(self.api, Some(self.display), "EGL_EXT_image_dma_buf_import");
        ensure!(is_offered, "EGL imports no dma-buf");
        // llvmpipe checks nothing, and touches whole blocks of 4 by 4 texels with aligned vectors.
        let end = stride.saturating_mul(size.height.next_multiple_of(4)).saturating_add(offset);
        let is_padded = stride >= size.width.next_multiple_of(4) * texel_bytes && end <= length;
        ensure!(
            is_padded && (stride | offset).is_multiple_of(16),
            "its planes are not aligned and padded"
        );
        let fourcc = i32::from_le_bytes(*match texel_bytes {
            1 => b"R8  ",
            2 => b"GR88",
            _ => b"AB24",
        });
        let [width, height] = size.to_i32();
        let attributes = [
            [egl::WIDTH, width],
            [egl::HEIGHT, height],
            [DMA_BUF_FOURCC, fourcc],
            [DMA_BUF_FD, fd.as_raw_fd()],
            [DMA_BUF_OFFSET, offset.try_into()?],
            [DMA_BUF_PITCH, stride.try_into()?],
        ];
        // SAFETY: this target takes no buffer, and the plane lies within its file.
        unsafe { self.import(LINUX_DMA_BUF, null_mut(), attributes.as_flattened()) }
    }

    /// # Safety
    /// `address` is that of a live `AHardwareBuffer`.
    pub unsafe fn import_hardware_buffer(&self, address: usize) -> Result<Image<'_>> {
        type Get = unsafe extern "system" fn(*const c_void) -> Raw;
        ensure!(
            has_extension(self.api, Some(self.display), "EGL_ANDROID_get_native_client_buffer"),
            "EGL imports no HardwareBuffer"
        );
        let raw = std::ptr::with_exposed_provenance(address);
        // SAFETY: that is its signature, and the caller vouches for the buffer.
        unsafe {
            self.import(
                NATIVE_BUFFER_ANDROID,
                function::<Get>(self.api, "eglGetNativeClientBufferANDROID")?(raw),
                &[],
            )
        }
    }

    /// # Safety
    /// `buffer` and `attributes` are what `target` needs.
    unsafe fn import(&self, target: u32, buffer: Raw, attributes: &[i32]) -> Result<Image<'_>> {
        type Create = unsafe extern "system" fn(Raw, Raw, u32, Raw, *const i32) -> Raw;
        let attributes = [attributes, &[egl::NONE]].concat();
        // SAFETY: that is its signature, and the list is terminated.
        let image = unsafe {
            function::<Create>(self.api, "eglCreateImageKHR")?(
                self.display.as_ptr(),
                null_mut(),
                target,
                buffer,
                attributes.as_ptr(),
            )
        };
        ensure!(!image.is_null(), "eglCreateImageKHR refuses it");
        Ok(Image(self, image))
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // These fail only for a context that is lost already.
        let _ = self.api.make_current(self.display, None, None, None);
        let _ = self.api.destroy_context(self.display, self.context);
        let _ = self.api.release_thread();
    }
}

impl Image<'_> {
    /// Makes it the storage of the texture that is bound.
    pub fn attach(&self) -> Result<()> {
        type Attach = unsafe extern "system" fn(u32, Raw);
        // SAFETY: that is its signature, and the image is live.
        unsafe {
            function::<Attach>(self.0.api, "glEGLImageTargetTexture2DOES")?(
                glow::TEXTURE_2D,
                self.1,
            )
        };
        Ok(())
    }
}

impl Drop for Image<'_> {
    fn drop(&mut self) {
        type Destroy = unsafe extern "system" fn(Raw, Raw) -> u32;
        // SAFETY: that is its signature, and the image is not used again.
        drop(unsafe {
            function::<Destroy>(self.0.api, "eglDestroyImageKHR")
                .map(|destroy| destroy(self.0.display.as_ptr(), self.1))
        });
    }
}
