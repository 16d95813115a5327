use super::AutoBalance;
use crate::image::Statistics;
use crate::source::sensor::Tuning;

const BLACK: f32 = 0.0625;

#[test]
fn white_balance_is_not_fooled_by_a_large_colour_or_a_clipped_sky() {
    let lit =
        |[red, green, blue]: [f32; 3]| [BLACK + 0.55 * red, BLACK + green, BLACK + 0.6 * blue];
    let mut balance = AutoBalance::default();
    balance.observe(&Statistics::of_colours(&[(900, lit([0.9, 0.02, 0.02]))]), BLACK);
    assert_eq!(balance.gains(), [1.0; 3]);
    let garden = [
        (500, [0.08, 0.16, 0.07]),
        (200, [3.0, 3.0, 3.0]),
        (120, [0.5; 3]),
        (80, [0.2; 3]),
        (100, [0.35, 0.2, 0.1]),
    ];
    balance.observe(&Statistics::of_colours(&garden.map(|(count, rgb)| (count, lit(rgb)))), BLACK);
    let [red, green, blue] = balance.gains();
    assert!(
        green == 1.0 && (0.55 * red - 1.0).abs() < 0.03 && (0.6 * blue - 1.0).abs() < 0.03,
        "{red} {blue}"
    );

    let lamp = Statistics::of_colours(&[(900, [BLACK + 0.3, BLACK + 0.4, BLACK + 0.12])]);
    let frames =
        (1..).find(|_| (balance.observe(&lamp, BLACK), !balance.is_searching()).1).unwrap();
    assert!(
        (5..20).contains(&frames) && (balance.gains()[2] - 3.33).abs() < 0.2,
        "{frames} frames"
    );
}

#[test]
fn a_curve_of_whites_tells_the_temperature_and_keeps_a_lawn_green() {
    let whites = Tuning::find("imx708", Some("/nowhere".as_ref())).tuning.whites;
    for kelvin in [3000.0, 4200.0, 6000.0] {
        let white = whites.at(kelvin).unwrap();
        let lit = |[red, green, blue]: [f32; 3]| [white[0] * red, green, white[1] * blue];
        let mut balance = AutoBalance::new(whites.clone());
        balance.observe(
            &Statistics::of_colours(&[(1500, lit([0.3, 0.45, 0.3])), (200, lit([0.25; 3]))]),
            0.0,
        );
        let [red, _, blue] = balance.gains();
        assert!(
            (red * white[0] - 1.0).abs() < 0.01 && (blue * white[1] - 1.0).abs() < 0.01,
            "{kelvin}"
        );
        assert!((balance.kelvin() / kelvin - 1.0).abs() < 0.02, "{}", balance.kelvin());
    }
}
