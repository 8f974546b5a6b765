"""One rig, written in every dialect, must be understood as the same rig."""

import json

import numpy as np
import pytest
import yaml
from harness import SHARED, vinsctl

# The cameras face the IMU's +x; cam1 is 12 cm to the right, and turned a little.
TURN = 0.02
T_IMU_CAM = np.array([[[0, 0, 1, 0.05], [-1, 0, 0, 0.06], [0, -1, 0, 0.01], [0, 0, 0, 1]]] * 2)
T_IMU_CAM[1] = T_IMU_CAM[0] @ [
    [np.cos(TURN), 0, np.sin(TURN), 0.12],
    [0, 1, 0, 0],
    [-np.sin(TURN), 0, np.cos(TURN), 0],
    [0, 0, 0, 1],
]
PINHOLE, RADTAN, SHIFT = [320.0, 321.0, 319.5, 239.5], [-0.1, 0.02, 0.001, -0.002], -0.0125
IMU = {
    "gyroscope_noise_density": 2e-4,
    "accelerometer_noise_density": 3e-3,
    "gyroscope_random_walk": 4e-5,
    "accelerometer_random_walk": 5e-4,
}
LENS = {
    "camera_model": "pinhole",
    "intrinsics": PINHOLE,
    "distortion_model": "radtan",
    "distortion_coeffs": RADTAN,
    "resolution": [640, 480],
    "timeshift_cam_imu": SHIFT,
}


def dump(document):
    return yaml.safe_dump(json.loads(json.dumps(document)), default_flow_style=None, width=999)


def camchain(key="T_cam_imu", shape=(4, 4), **changes):
    matrices = np.linalg.inv(T_IMU_CAM) if key == "T_cam_imu" else T_IMU_CAM
    return {f"cam{i}": LENS | {key: matrices[i].reshape(shape).tolist()} | changes for i in (0, 1)}


def chained():
    rig = camchain()
    del rig["cam1"]["T_cam_imu"]
    rig["cam1"]["T_cn_cnm1"] = (np.linalg.inv(T_IMU_CAM[1]) @ T_IMU_CAM[0]).tolist()
    return rig


def opencv():
    text = "%YAML:1.0\n---\n"
    for i in (0, 1):
        text += f"cam{i}:\n\tT_imu_cam: !!opencv-matrix\n\t\trows: 4\n\t\tcols: 4\n\t\tdt: d\n"
        text += f"\t\tdata: {T_IMU_CAM[i].ravel().tolist()}\t# a note\n"
        text += "".join(f"\t{key}:{value}\n" for key, value in LENS.items())
    return text


def euroc():
    """The IMU is not at the origin of the sensors' common frame, and its file comes last."""
    T_B_imu = np.array([[0, -1, 0, 0.3], [1, 0, 0, 0.2], [0, 0, 1, 0.1], [0, 0, 0, 1]])
    lens = LENS | {"distortion_model": "radial-tangential", "distortion_coefficients": RADTAN}
    del lens["distortion_coeffs"]
    files = {f"cam{i}/sensor.yaml": (lens, T_B_imu @ T_IMU_CAM[i]) for i in (1, 0)}
    return {
        name: dump(rest | {"T_BS": {"rows": 4, "cols": 4, "data": T.ravel().tolist()}})
        for name, (rest, T) in (files | {"imu0/sensor.yaml": (IMU, T_B_imu)}).items()
    }


def quaternion(R):
    w = np.sqrt(1 + np.trace(R)) / 2
    return [*np.array([R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1]]) / (4 * w), w]


def basalt(kind="pinhole-radtan8", **coefficients):
    if kind == "pinhole-radtan8":
        names = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")
        coefficients = dict(zip(names, RADTAN + 4 * [0], strict=True))
    lens = dict(zip(("fx", "fy", "cx", "cy"), PINHOLE, strict=True)) | coefficients
    keys = ("px", "py", "pz", "qx", "qy", "qz", "qw")
    noises = ("gyro_noise_std", "accel_noise_std", "gyro_bias_std", "accel_bias_std")
    top = {
        "T_imu_cam": [
            dict(zip(keys, [*T[:3, 3], *quaternion(T[:3, :3])], strict=True)) for T in T_IMU_CAM
        ],
        "intrinsics": 2 * [{"camera_type": kind, "intrinsics": lens}],
        "resolution": 2 * [[640, 480]],
        "cam_time_offset_ns": round(SHIFT * 1e9),
    }
    return {
        "value0": top | {key: 3 * [value] for key, value in zip(noises, IMU.values(), strict=True)}
    }


DIALECTS = {
    "kalibr": {"camchain.yaml": dump(camchain()), "imu.yaml": dump(IMU)},
    "kalibr-flat": {"camchain.yaml": dump(camchain(shape=16)), "imu.yaml": dump({"imu0": IMU})},
    "kalibr-chained": {"rig.yaml": dump(chained() | {"imu0": IMU})},
    "openvins": {
        "imu.yaml": "%YAML:1.0\n\n" + dump({"imu0": IMU}),
        "camchain.yaml": "%YAML:1.0 # x\n" + dump(camchain("T_imu_cam")),
    },
    "opencv": {"camchain.yaml": opencv(), "imu.yaml": dump(IMU)},
    "joined": {"rig.yaml": opencv() + "%YAML:1.0\n---\n" + dump({"imu0": IMU})},
    "stray-tab": {
        "rig.yaml": dump(camchain() | {"imu0": IMU}).replace("\n  resolution", "\n\tresolution")
    },
    "euroc": euroc(),
    "basalt": {"calibration.json": json.dumps(basalt(), indent="\t")},
    "basalt-compact": {"calibration.json": json.dumps(basalt(), separators=(",", ":"))},
}


@pytest.fixture
def calib(tmp_path):
    def run(files, *options):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return vinsctl("calib", *files, *options, cwd=tmp_path, check=False)

    return run


def whole(cameras=None, **imu):
    return {"rig.yaml": dump((cameras or camchain()) | {"imu0": IMU | imu})}


def assert_is_the_rig(done):
    assert (done.returncode, done.stderr) == (0, "")
    shown = json.loads(done.stdout)
    for camera, T in zip(shown["rig"]["cameras"], T_IMU_CAM, strict=True):
        pose = camera["T_imu_cam"]
        assert np.allclose(list(pose["translation"].values()), T[:3, 3], 0, 1e-12)
        assert abs(np.dot(list(pose["rotation"].values()), quaternion(T[:3, :3]))) > 1 - 1e-12
        assert [camera[key] for key in ("fx", "fy", "cx", "cy")] == PINHOLE
        assert (camera["model"], camera["coefficients"][:4]) == ("radtan", RADTAN)
    assert list(shown["rig"]["imu"].values())[:4] == list(IMU.values())
    assert int(shown["rig"]["time_shift_ns"]) == -12_500_000
    assert (shown["cam0"]["faces"], shown["cam1_side"]) == ("+x", "right")
    assert shown["baseline_m"] == pytest.approx(0.12)


@pytest.mark.parametrize("name", DIALECTS)
def test_each_dialect_gives_the_rig_and_its_export_reads_back(calib, name):
    assert_is_the_rig(calib(DIALECTS[name], "--json"))
    exported = calib(DIALECTS[name], "--yaml").stdout
    assert_is_the_rig(calib({"exported.yaml": exported}, "--json"))
    kalibr = yaml.safe_load(exported)
    assert np.allclose(kalibr["cam1"]["T_cam_imu"], camchain()["cam1"]["T_cam_imu"])
    assert np.allclose(kalibr["cam1"]["T_cn_cnm1"], chained()["cam1"]["T_cn_cnm1"])
    assert kalibr["cam0"]["timeshift_cam_imu"] == SHIFT
    assert kalibr["imu0"]["gyroscope_random_walk"] == 4e-5


FOUR = [0.01, -0.02, 0.003, 0.004]
NO_DISTORTION = {"distortion_model": "none", "distortion_coeffs": []}


def kalibr_lens(**changes):
    return whole(camchain(**changes))


def basalt_lens(kind, **coefficients):
    return {"c.json": json.dumps(basalt(kind, **coefficients))}


@pytest.mark.parametrize(
    ("files", "model", "coefficients"),
    [
        (kalibr_lens(distortion_coeffs=[*FOUR, 0.005]), "radtan", [*FOUR, 0.005]),
        (kalibr_lens(distortion_coeffs=2 * FOUR), "radtan", 2 * FOUR),
        (kalibr_lens(distortion_model="equidistant", distortion_coeffs=FOUR), "equidistant", FOUR),
        (kalibr_lens(camera_model="omni", intrinsics=[0.9, *PINHOLE]), "unified", [0.9, *RADTAN]),
        (
            kalibr_lens(camera_model="ds", intrinsics=[-0.2, 0.6, *PINHOLE], **NO_DISTORTION),
            "double_sphere",
            [-0.2, 0.6],
        ),
        (
            kalibr_lens(camera_model="eucm", intrinsics=[0.6, 1.1, *PINHOLE], **NO_DISTORTION),
            "extended_unified",
            [0.6, 1.1],
        ),
        (basalt_lens("kb4", k1=0.01, k2=-0.02, k3=0.003, k4=0.004), "equidistant", FOUR),
        (basalt_lens("ds", alpha=0.6, xi=-0.2), "double_sphere", [-0.2, 0.6]),
        (basalt_lens("eucm", alpha=0.6, beta=1.1), "extended_unified", [0.6, 1.1]),
        (basalt_lens("ucm", alpha=0.6), "extended_unified", [0.6, 1]),
    ],
)
def test_each_lens_model(calib, files, model, coefficients):
    for given in (files, {"exported.yaml": calib(files, "--yaml").stdout}):
        camera = json.loads(calib(given, "--json").stdout)["rig"]["cameras"][1]
        assert (camera["model"], camera["fx"], camera["cy"]) == (model, 320, 239.5)
        assert np.trim_zeros(camera["coefficients"], "b") == coefficients


def test_the_rig_is_described_for_people(calib):
    text = calib(kalibr_lens(distortion_coeffs=[0, 0, 0, 0])).stdout
    assert "field of view 90.0 x 73.6 degrees" in text
    assert "faces the IMU's +x (0.0 degrees off), with the image's top toward +z" in text
    assert "baseline 0.1200 m" in text and "cam1 is right" in text
    assert "t_imu = t_camera - 12.500 ms" in text


def test_keys_of_the_imu_and_overrides(calib):
    files = whole(gravity_magnitude=9.8, sample_timing="before")
    imu = json.loads(calib(files, "--json").stdout)["rig"]["imu"]
    assert (imu["gravity"], imu["timing"]) == (9.8, "before")
    changes = ("imu.timing=after", "time_shift_s=0.004", "cam1.fx=330", "T_imu_body=1,2,3,0,0,0,1")
    exported = calib(files, "--yaml", *(f"--set=rig.{change}" for change in changes)).stdout
    rig = json.loads(calib({"changed.yaml": exported}, "--json").stdout)["rig"]
    assert (rig["imu"]["timing"], int(rig["time_shift_ns"])) == ("after", 4_000_000)
    assert (rig["cameras"][1]["fx"], rig["T_imu_body"]["translation"]["z"]) == (330, 3)


def placed(cam1):
    rig = camchain("T_imu_cam")
    rig["cam1"]["T_imu_cam"] = np.asarray(cam1).tolist()
    return whole(rig)


@pytest.mark.parametrize(
    ("files", "parts"),
    [
        (
            placed(T_IMU_CAM[0] * [1.1, 1.1, 1.1, 1]),
            ("rig.yaml, line", "T_imu_cam is not a rotation", "1.1"),
        ),
        (placed(T_IMU_CAM[1] * [-1, 1, 1, 1]), ("reflection", "-1")),
        (placed(T_IMU_CAM[1].T), ("transposed",)),
        (placed(T_IMU_CAM[0]), ("baseline", "is 0 m")),
        (placed(T_IMU_CAM[1] * [[1, 1, 1, 1000]] * [[1], [1], [1], [0.001]]), ("millimetres",)),
        (whole(gyroscope_random_walk=0), ("gyroscope_random_walk is 0",)),
        (whole({"cam0": camchain()["cam0"]}), ("only one camera",)),
        (whole({"cam0": LENS, "cam1": LENS}), ("T_cam_imu is missing", "imucam")),
        (kalibr_lens(distortion_model="fov"), ("distortion_model is 'fov'",)),
        (kalibr_lens(intrinsics=PINHOLE[:3]), ("intrinsics has 3 numbers, where 4",)),
        (kalibr_lens(distortion_coeffs=FOUR[:2]), ("distortion_coeffs has 2 numbers",)),
        ({"a.yaml": 2 * yaml.safe_dump(IMU)}, ("a.yaml, line 5", "given twice")),
        ({"a.yaml": 2 * dump(IMU)}, ("a.yaml, line 2", "not valid")),
        ({"a.yaml": "fruit: apple\n"}, ("describes no camera or IMU",)),
        ({"a.yaml": "cam0:\n  intrinsics: [1, 2\n"}, ("a.yaml, line 3", "not valid YAML")),
    ],
)
def test_what_cannot_work_is_refused_by_name(calib, files, parts):
    done = calib(files)
    assert done.returncode == 1
    for part in parts:
        assert part in done.stderr


@pytest.mark.parametrize(
    ("files", "part"),
    [
        (whole(gyroscope_noise_density=1.1), "in degrees"),
        (kalibr_lens(resolution=[1280, 960]), "another resolution"),
        (placed(np.linalg.inv(T_IMU_CAM[1])), "inverted"),
        (whole(camchain(T_cn_cnm1=np.eye(4).tolist())), "T_cn_cnm1 puts cam1 120.0 mm"),
        (whole(time_offset=0.01), "time_offset is not applied"),
        ({"a.yaml": dump(camchain())}, "lacks the IMU"),
    ],
)
def test_what_is_implausible_is_flagged(calib, files, part):
    done = calib(files, "--json")
    assert done.returncode == 0 and part in done.stderr
    assert any(part in warning for warning in json.loads(done.stdout)["warnings"])


@pytest.mark.skipif(not SHARED.exists(), reason="../shared, with real calibrations, is absent")
def test_real_files():
    def shown(*names):
        paths = (SHARED / "data" / name for name in names)
        return json.loads(vinsctl("--json", "calib", *paths, check=False).stdout)

    flat = shown("calibration/euroc-flat-matrices.yaml", "calibration/imu-openvins-style.yaml")
    own = shown("real/mh01")
    assert flat["warnings"] == own["warnings"] == [] and flat["rig"]["imu"] == own["rig"]["imu"]
    for a, b in zip(flat["rig"]["cameras"], own["rig"]["cameras"], strict=True):
        for part in ("translation", "rotation"):
            assert a["T_imu_cam"][part] == pytest.approx(b["T_imu_cam"][part], abs=1e-8)
    assert shown("calibration/stereo-kalibr-output.yaml")["cam1_side"] == "left"
    assert shown("calibration/stereo-fisheye.yaml")["baseline_m"] == pytest.approx(0.2, abs=1e-3)
    assert shown("calibration/stereo-openvins-style.yaml")["cam1_side"] == "right"
    for name in ("imu-kalibr-input.yaml", "imu-kalibr-output.yaml"):
        assert "implausible" in shown(f"calibration/{name}")["warnings"][0]
    assert "cam1" not in shown("calibration/mono-only.yaml")
