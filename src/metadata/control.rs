//! The declaration of one settable tag: its options, its defaults and its way to the device.

use std::marker::PhantomData;

use super::automatics::Automatics;
use super::value::Element;
use super::{Metadata, Plan, Readings, Tag, Value};
use crate::source::ControlId;

/// The request templates, numbered as their capture intents are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Template {
    Preview = 1,
    Still = 2,
    Video = 3,
    VideoSnapshot = 4,
}

impl Template {
    pub const ALL: [Self; 4] = [Self::Preview, Self::Still, Self::Video, Self::VideoSnapshot];

    pub fn is_video(self) -> bool {
        matches!(self, Self::Video | Self::VideoSnapshot)
    }
}

/// What a declaration sees when it plans its writes.
pub struct Intent<'a> {
    pub settings: &'a Metadata,
    pub automatics: &'a Automatics,
    /// The controls as they were before the session.
    pub original: &'a Readings,
}

/// Makes a requested value one that the camera offers. `None` leaves the default.
type Legalise = dyn Fn(&Value, bool) -> Option<Value> + Send + Sync;
/// Adds the writes that a request's value needs to the plan.
type Drive = dyn Fn(&Intent<'_>, &mut Plan) + Send + Sync;
/// Works out the value for a result from the device's readings.
type Report = dyn Fn(&Readings) -> Option<Value> + Send + Sync;

/// Makes a template's default from the value that was found on the device.
type Adopt = dyn Fn(Template, i64) -> Option<Value> + Send + Sync;

/// One tag that requests may set, as [`Declare`] has built it.
pub(super) struct Control {
    pub tag: u32,
    /// A menu's values; empty for a range.
    pub options: Vec<Value>,
    /// The nearest legal value in a normal or a high-speed session; `None` to use the default.
    pub legalise: Box<Legalise>,
    /// By template. An optional tag has none.
    pub defaults: [Option<Value>; 4],
    /// A better default, from the value that is found in this V4L2 control.
    pub adopt: Option<(ControlId, Box<Adopt>)>,
    pub device: Vec<ControlId>,
    pub drive: Option<Box<Drive>>,
    /// Turns the device's reading into the tag's value in results. Without it, a menu reports the option
    /// that matches the device, and a range repeats the request.
    pub report: Option<Box<Report>>,
    /// It acts once, and is not repeated by requests that carry no settings.
    pub is_trigger: bool,
    /// A request that changes it waits for the device, so that its own result echoes it.
    pub is_awaited: bool,
}

impl Control {
    pub fn default_for(&self, template: Template, found: &Readings) -> Option<Value> {
        let adopted = self.adopt.as_ref().and_then(|(id, adopt)| adopt(template, *found.get(id)?));
        adopted.or_else(|| self.defaults[template as usize - 1].clone())
    }
}

/// A tag and the V4L2 controls behind it, for people.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mapping {
    pub tag: &'static str,
    pub options: Vec<String>,
    pub controls: Vec<String>,
}

/// Builds a [`Control`] whose closures are checked against the tag's type.
pub(super) struct Declare<T>(pub Control, PhantomData<T>);

impl<T: Element> Declare<T> {
    /// A tag whose legal values `legalise` decides.
    pub fn custom(
        tag: Tag<T>,
        legalise: impl Fn(&[T], bool) -> Option<Vec<T>> + Send + Sync + 'static,
    ) -> Self {
        let control = Control {
            tag: tag.id,
            options: Vec::new(),
            legalise: Box::new(move |value, high_speed| {
                legalise(T::unwrap(value)?, high_speed).map(T::wrap)
            }),
            defaults: Default::default(),
            adopt: None,
            device: Vec::new(),
            drive: None,
            report: None,
            is_trigger: false,
            is_awaited: false,
        };
        Self(control, PhantomData)
    }

    /// One of `options`. The first is the default.
    pub fn menu(tag: Tag<T>, options: &[T]) -> Self {
        let legal = options.to_vec();
        let mut this = Self::custom(tag, move |value, _| {
            Some(vec![*value.first().filter(|v| legal.contains(v))?])
        });
        this.0.options = options.iter().map(|&option| T::wrap(vec![option])).collect();
        this.default(options.first().copied()).awaited()
    }

    pub fn range(tag: Tag<T>, [min, max]: [T; 2]) -> Self
    where
        T: PartialOrd,
    {
        Self::custom(tag, move |value, _| {
            let value = *value.first()?;
            // Written so that NaN becomes the minimum.
            Some(vec![if value > max {
                max
            } else if value >= min {
                value
            } else {
                min
            }])
        })
    }

    pub fn default(self, values: impl IntoIterator<Item = T> + Clone) -> Self {
        self.default_by(|_| values.clone())
    }

    pub fn default_by<V: IntoIterator<Item = T>>(mut self, values: impl Fn(Template) -> V) -> Self {
        self.0.defaults =
            Template::ALL.map(|template| Some(T::wrap(values(template).into_iter().collect())));
        self
    }

    /// Lets the value found in control `id` choose the default, so that a plain preview keeps it.
    pub fn adopts(
        mut self,
        id: Option<ControlId>,
        default: impl Fn(Template, i64) -> Option<Vec<T>> + Send + Sync + 'static,
    ) -> Self {
        let adopt: Box<Adopt> =
            Box::new(move |template, found| default(template, found).map(T::wrap));
        self.0.adopt = id.map(|id| (id, adopt));
        self
    }

    pub fn awaited(mut self) -> Self {
        self.0.is_awaited = true;
        self
    }

    pub fn trigger(mut self) -> Self {
        self.0.is_trigger = true;
        self
    }

    /// Says how the tag sets the `device` controls. With none, the tag is only echoed.
    pub fn drives(
        mut self,
        device: impl IntoIterator<Item = ControlId>,
        drive: impl Fn(&Intent<'_>, &mut Plan) + Send + Sync + 'static,
    ) -> Self {
        self.0.device = device.into_iter().collect();
        self.0.drive = (!self.0.device.is_empty()).then(|| Box::new(drive) as Box<Drive>);
        self
    }

    /// Says how the reading of control `id` becomes the tag's value in results.
    pub fn reports(
        mut self,
        id: ControlId,
        convert: impl Fn(i64) -> T + Send + Sync + 'static,
    ) -> Self {
        self.0.report =
            Some(Box::new(move |readings| Some(T::wrap(vec![convert(*readings.get(&id)?)]))));
        self
    }
}
