use serde_json::json;

use super::*;
use crate::assert_has;

/// A file whose red gain is 2 along the top, in a grid of this size.
fn tuning_file(width: usize, height: usize) -> serde_json::Value {
    let red =
        Vec::from_iter((0..width * height).map(|index| if index < width { 2.0 } else { 1.0 }));
    json!({ "version": 2.0, "algorithms": [
        { "rpi.black_level": { "black_level": 2048 } },
        { "rpi.alsc": { "calibrations_Cr": [{ "ct": 4000, "table": red }] } },
        { "rpi.ccm": { "ccms": [
            { "ct": 3000, "ccm": [1, 0, 0, 0, 1, 0, 0, 0, 1] },
            { "ct": 5000, "ccm": [2, -1, 0, 0, 1, 0, 0, 0, 1] },
        ] } },
    ] })
}

#[test]
fn a_file_of_either_pi_follows_temperature_crop_and_flips() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (width, height) in [(16, 12), (32, 32)] {
        std::fs::write(&file, tuning_file(width, height).to_string()).unwrap();
        let found = Tuning::find("imx708 4-001a", Some(file.path()));
        assert_eq!((found.origin, found.refusals), (file.path().display().to_string(), vec![]));
        let tuning = found.tuning;
        assert_eq!((tuning.black, tuning.lens_range), (Some(1.0 / 32.0), Some([445, 925])));
        assert_eq!(
            [2000.0, 4000.0, 9000.0].map(|kelvin| tuning.matrix(kelvin)[0][0]),
            [1.0, 1.5, 2.0]
        );
        let red = |shares| {
            [0.0, 1.0].map(|down| tuning.shading(4000.0, shares).unwrap().at([0.5, down])[0])
        };
        assert_eq!([[1.0; 2], [-1.0; 2], [0.6; 2]].map(red), [[2.0, 1.0], [1.0, 2.0], [1.0, 1.0]]);
    }
}

#[test]
fn a_bad_file_is_refused_by_name_for_the_built_in_figures() {
    let (folder, good) = (tempfile::tempdir().unwrap(), tuning_file(16, 12).to_string());
    let own = Tuning::find("imx219", Some(&folder.path().join("absent"))).tuning;
    for (name, text, cause) in [
        ("cut.json", good[..200].to_owned(), "cut short"),
        ("large.json", good.clone() + &" ".repeat(4 << 20), "larger than"),
        ("imx477_noir.json", good.clone(), "for the sensor \"imx477\""),
        ("mine.json", good.replacen('{', r#"{"sensor":"ov5693","#, 1), "for the sensor \"ov5693\""),
        ("grid.json", tuning_file(10, 10).to_string(), "has 100 numbers"),
        ("gain.json", good.replace("[2.0,", "[0,"), "`calibrations_Cr` has 0,"),
        ("huge.json", good.replace("[2,-1", "[1e300,-1"), "`ccms` has inf"),
        ("black.json", good.replace("2048", "\"dark\""), "`rpi.black_level` is malformed"),
        ("other.json", "[]".into(), "it has none of"),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        let found = Tuning::find("imx219 10-0010", Some(&path));
        assert_has(&found.refusals[0], name);
        assert_has(&found.refusals[0], cause);
        assert!(found.tuning == own && own.has_shading() && found.origin == "built-in figures");
    }
}
