//! Planning the pipelines of real boards, from route to offer to plan.

use super::graph::MAX_ENTITIES;
use super::notation::graph;
use super::offer::{Hardware, Offer, offers};
use super::plan::{FormatStep, plan};
use super::{Graph, Link, Pad, PixelFormat, codes, route};
use crate::assert_has;

const SRGGB10: u32 = 0x300f;
const SBGGR8: u32 = 0x3001;
const UYVY: u32 = 0x200f;
const RGB888: u32 = 0x100a;

/// Each named entity lists these codes on each pad, and the others list none. Nodes store anything.
struct Codes<'a>(&'a Graph, &'a [(&'a str, usize, &'a [u32])]);

impl Hardware for Codes<'_> {
    fn codes(&self, pad: Pad) -> Vec<u32> {
        let rows = self
            .1
            .iter()
            .filter(|row| row.0 == self.0.entities[pad.entity].name && row.1 == pad.index);
        rows.flat_map(|row| row.2).copied().collect()
    }

    fn stores(&self, _: usize, _: u32, _: PixelFormat) -> bool {
        true
    }
}

impl Codes<'_> {
    /// For the sensor that is named first.
    fn offers(&self) -> Result<Vec<Offer>, String> {
        let all = route::find(self.0);
        let own =
            all.iter().find(|routes| self.0.entities[routes.sensor].name == self.1[0].0).unwrap();
        offers(self.0, own, &all, self)
    }
}

fn names(graph: &Graph, links: &[Link]) -> String {
    Vec::from_iter(links.iter().map(|link| graph.link_name(link).replace('"', ""))).join(", ")
}

/// The best offer for a sensor with these codes: format, path, links to switch off, and to switch on.
fn planned(graph: &Graph, sensor: &str, codes: &[u32]) -> [String; 4] {
    let offer = Codes(graph, &[(sensor, 0, codes)]).offers().unwrap().remove(0);
    let plan = plan(graph, &offer.route, &route::find(graph));
    let path = offer.route.describe(graph).replace('"', "");
    [offer.format.to_string(), path, names(graph, &plan.disable), names(graph, &plan.enable)]
}

#[test]
fn a_pi_4_needs_no_link_and_leaves_its_embedded_node_closed() {
    let pi = graph(
        "unicam",
        "*imx219 oo, /image i, /embedded i",
        "imx219:0 > image:0 fixed, imx219:1 > embedded:0 fixed",
    );
    assert_eq!(planned(&pi, "imx219", &[SRGGB10]), ["pRAA", "imx219 -> image", "", ""]);
    assert_eq!(plan(&pi, &route::find(&pi)[0].routes[0], &[]).steps, []);
}

#[test]
fn a_pi_5_loses_libcameras_links_and_gets_the_embedded_format() {
    let pi = graph(
        "rp1-cfe",
        "*imx708 oo, csi2 iiiioooo, fe iiooo, /ch0 i, /embedded i, /image i, /config o",
        "imx708:0 > csi2:0 fixed, imx708:1 > csi2:1 fixed, csi2:4 > fe:0 on, csi2:4 > ch0:0, csi2:5 > embedded:0 on, fe:2 > image:0 on, config:0 > fe:1 on",
    );
    let off = "csi2:4 -> fe:0, csi2:5 -> embedded:0, fe:2 -> image:0, config:0 -> fe:1";
    assert_eq!(
        planned(&pi, "imx708", &[SRGGB10]),
        ["pRAA", "imx708 -> csi2 -> ch0", off, "csi2:4 -> ch0:0"]
    );
    let steps = plan(&pi, &route::find(&pi)[0].routes[0], &[]).steps;
    let output = FormatStep::Output { sink: pi.links[0].to, source: pi.links[3].from };
    assert_eq!(steps, [FormatStep::Beside(pi.links[1]), FormatStep::Forward(pi.links[0]), output]);
}

#[test]
fn rkisp1_passes_the_mosaic_on_or_demosaics_it() {
    let rockchip = graph(
        "rkisp1",
        "rkisp1_isp iioo, main io, /mainpath i, self io, /selfpath i, /stats i, /params o, *ov4689 o",
        "rkisp1_isp:2 > self:0 on, rkisp1_isp:2 > main:0, main:1 > mainpath:0 fixed, self:1 > selfpath:0 fixed, rkisp1_isp:3 > stats:0 fixed, params:0 > rkisp1_isp:1 fixed, ov4689:0 > rkisp1_isp:0 on",
    );
    let expected = [
        "pRAA",
        "ov4689 -> rkisp1_isp -> main -> mainpath",
        "rkisp1_isp:2 -> self:0",
        "rkisp1_isp:2 -> main:0",
    ];
    assert_eq!(planned(&rockchip, "ov4689", &[SRGGB10]), expected);
    let is_unfinished = |codes| {
        Codes(&rockchip, &[("ov4689", 0, codes)]).offers().unwrap().iter().any(Offer::is_unfinished)
    };
    assert!(is_unfinished(&[SRGGB10]) && !is_unfinished(&[SRGGB10, UYVY]));
}

#[test]
fn a_crossbar_input_feeds_the_pipe_of_its_number() {
    let nxp = graph(
        "mxc-isi",
        "*ov5640 o, crossbar iiioo, mxc_isi.0 io, /first i, mxc_isi.1 io, /second i",
        "ov5640:0 > crossbar:1, crossbar:3 > mxc_isi.0:0 fixed, mxc_isi.0:1 > first:0 fixed, crossbar:4 > mxc_isi.1:0 fixed, mxc_isi.1:1 > second:0 fixed",
    );
    let [format, path, ..] = planned(&nxp, "ov5640", &[UYVY]);
    assert_eq!([format, path], ["YUYV", "ov5640 -> crossbar -> mxc_isi.1 -> second"]);
    assert_eq!(planned(&nxp, "ov5640", &[SRGGB10])[0], "pRAA");
}

#[test]
fn an_ipu6_uses_its_one_routed_pad() {
    let laptop = graph(
        "intel-ipu6",
        "csi iooo, /nine i, /eight i, *ov2740 oii",
        "csi:2 > nine:0 on, csi:1 > eight:0, ov2740:0 > csi:0 fixed",
    );
    assert_eq!(
        planned(&laptop, "ov2740", &[SRGGB10])[1..],
        ["ov2740 -> csi -> eight", "csi:2 -> nine:0", "csi:1 -> eight:0"]
    );
}

#[test]
fn a_surface_stores_its_mosaic_in_the_ipu3s_packing() {
    struct Cio2;
    impl Hardware for Cio2 {
        fn codes(&self, _: Pad) -> Vec<u32> {
            vec![0x3007]
        }

        fn stores(&self, _: usize, _: u32, format: PixelFormat) -> bool {
            format.to_string().starts_with("ip3")
        }
    }
    let surface = graph(
        "ipu3-cio2",
        "csi2 io, /cio2 i, *ov5693 o",
        "csi2:1 > cio2:0 fixed, ov5693:0 > csi2:0",
    );
    let all = route::find(&surface);
    let offers = offers(&surface, &all[0], &all, &Cio2).unwrap();
    assert_eq!(Vec::from_iter(offers.iter().map(|offer| offer.format.to_string())), ["ip3b"]);
}

#[test]
fn an_imx6_goes_straight_to_memory_past_its_scaler() {
    let nxp = graph(
        "imx-media",
        "ipu1_csi0 ioo, /direct i, ipu1_vdic iio, ipu1_ic_prp io, /scaled i, csi2 ioo, ipu1_csi0_mux iio, ipu1_csi1 ioo, /other i, *ov5640 o",
        "ipu1_csi0:2 > direct:0, ipu1_csi0:1 > ipu1_ic_prp:0, ipu1_csi0:1 > ipu1_vdic:0, ipu1_vdic:2 > ipu1_ic_prp:0, ipu1_ic_prp:1 > scaled:0, csi2:2 > ipu1_csi1:0, ipu1_csi1:2 > other:0, csi2:1 > ipu1_csi0_mux:0, ipu1_csi0_mux:2 > ipu1_csi0:0, ov5640:0 > csi2:0",
    );
    let [format, path, ..] = planned(&nxp, "ov5640", &[0x2006]);
    assert_eq!([format, path], ["UYVY", "ov5640 -> csi2 -> ipu1_csi0_mux -> ipu1_csi0 -> direct"]);
    let offer = Codes(&nxp, &[("ov5640", 0, &[0x2006])]).offers().unwrap().remove(0);
    assert_eq!(offer.conversion, Some((0, codes::AYUV8_1X32)));
}

#[test]
fn an_r_cars_hdmi_and_analogue_inputs_get_a_path_each() {
    let renesas = graph(
        "rcar_vin",
        "csi40 ioo, txa io, *afe iio, *hdmi io, csi20 ioo, txb io, /vin0 i, /vin1 i",
        "csi40:1 > vin0:0, csi40:1 > vin1:0, csi20:1 > vin0:0, csi20:1 > vin1:0, txa:1 > csi40:0 fixed, txb:1 > csi20:0 fixed, afe:2 > txa:0, afe:2 > txb:0, hdmi:1 > txa:0 on",
    );
    let offer = Codes(&renesas, &[("hdmi", 1, &[RGB888])]).offers().unwrap().remove(0);
    assert_has(&offer.route.describe(&renesas).replace('"', ""), "hdmi -> txa -> csi40 -> vin");
}

#[test]
fn sensors_that_share_a_sink_take_turns() {
    let phone =
        graph("sun6i-csi", "/csi i, *gc2145 o, *ov5640 o", "gc2145:0 > csi:0, ov5640:0 > csi:0 on");
    assert_eq!(
        planned(&phone, "gc2145", &[RGB888, UYVY]),
        ["UYVY", "gc2145 -> csi", "ov5640:0 -> csi:0", "gc2145:0 -> csi:0"]
    );
}

#[test]
fn each_sensor_gets_a_path_of_its_own_where_there_are_several() {
    let camss = graph(
        "qcom-camss",
        "*back o, *front o, phy0 io, phy1 io, csid0 ioo, csid1 ioo, rdi0 io, /video0 i, rdi1 io, /video1 i",
        "back:0 > phy0:0 fixed, front:0 > phy1:0 fixed, phy0:1 > csid0:0 on, phy0:1 > csid1:0, phy1:1 > csid0:0, phy1:1 > csid1:0, csid0:1 > rdi0:0 on, csid1:1 > rdi0:0, csid0:1 > rdi1:0, csid1:1 > rdi1:0, rdi0:1 > video0:0 fixed, rdi1:1 > video1:0 fixed",
    );
    assert_eq!(planned(&camss, "back", &[SRGGB10])[1], "back -> phy0 -> csid0 -> rdi0 -> video0");
    assert_eq!(
        planned(&camss, "front", &[SRGGB10])[1..3],
        ["front -> phy1 -> csid1 -> rdi1 -> video1", ""]
    );
}

#[test]
fn what_blocks_a_sensor_is_named() {
    let block =
        |graph: &Graph, codes: &[(&str, usize, &[u32])]| Codes(graph, codes).offers().unwrap_err();
    let chain =
        |driver| graph(driver, "*sensor o, csi io, /node i", "sensor:0 > csi:0, csi:1 > node:0");
    assert_eq!(
        block(&chain("any"), &[("sensor", 0, &[SRGGB10]), ("csi", 0, &[SBGGR8])]),
        "\"csi\":0 does not take SRGGB10_1X10"
    );
    assert_has(&block(&chain("any"), &[("sensor", 0, &[0x4001])]), "0x4001 is not supported");
    assert_has(&block(&chain("rkcif"), &[("sensor", 0, &[SRGGB10])]), "a packing of its own");
    let cut = graph("any", "*sensor o, csi io, /node i", "sensor:0 > csi:0");
    assert_has(&block(&cut, &[("sensor", 0, &[UYVY])]), "no link leads");
}

#[test]
fn a_graph_with_a_cycle_or_beyond_the_limits_is_refused() {
    let looped = graph("any", "*sensor o, a iio, b io", "sensor:0 > a:0, a:2 > b:0, b:1 > a:1");
    assert_has(&looped.check().unwrap_err(), "cycle");
    assert_has(
        &graph("any", "a io, b io", "a:0 > b:0").check().unwrap_err(),
        "source pad to a sink",
    );
    let many =
        |count| Graph { entities: vec![Default::default(); count], ..Graph::default() }.check();
    assert_eq!(many(MAX_ENTITIES), Ok(()));
    assert_has(&many(MAX_ENTITIES + 1).unwrap_err(), "limits");
}
