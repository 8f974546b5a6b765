"""Valid inputs for each target to start from. A function is named after its target."""

import io
import lzma
import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing

import bags
import numpy as np
import toy_robot
from harness import ROOT, SHARED, pb, vinsctl
from PIL import Image

SEPARATOR = b"\n====\n"
PIXELS = np.arange(12 * 16, dtype=np.uint8).reshape(12, 16)
IMU = "#timestamp [ns],w_x,w_y,w_z,a_x,a_y,a_z\n" + "".join(
    f"{10**18 + 5_000_000 * i},0.1,-2e-3,0,0.5,0,9.81\n" for i in range(24)
)
STAMPS = [10**18 + 50_000_000 * i for i in range(3)]
FRAMES = "#timestamp [ns],filename\n" + "".join(f"{t},0.png\n" for t in STAMPS)
TRACKS = "#timestamp,id,u,v\n" + "".join(f"{t},{i},{i}.5,7\n" for t in STAMPS for i in (1, 2))
TRUTH = "".join(f"{t},1,2,3,1,0,0,0,0,0,0,0,0,0,0,0,0\n" for t in STAMPS)


def joined(*pieces):
    return SEPARATOR.join(piece.encode() if isinstance(piece, str) else piece for piece in pieces)


def encoded(pixels, kind, **options):
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, kind, **options)
    return out.getvalue()


def as_people_save_it(text):
    yield text.encode()
    yield text.replace("\n", "\r\n").encode("utf-16")
    yield ("Tïtle\n\n" + text.replace(",", ";").replace(".", ",")).encode("utf-8-sig")


def request(_):
    def jpeg(pixels):
        return {"format": pb.JPEG, "data": encoded(pixels, "jpeg", quality=30)}

    toy, lab = {"robot": "toy"}, {"map": "toy"}
    queries = [
        {"get_pose": toy},
        {"get_pose": toy | {"t_ns": toy_robot.stamp(1) + 9, "estimate": pb.VIO}},
        {"get_trajectory": toy | {"from_ns": 5, "limit": 2, "as_served": True}},
        *({name: toy} for name in ("get_correction", "get_calibration", "get_status", "get_view")),
        *({name: lab} for name in ("list_sessions", "locate", "list_maps", "delete_map")),
        {"get_map_geometry": lab | {"max_points": 50}},
        {"export_map": lab | {"format": pb.G2O}},
    ]

    def raw(pixels):
        return {"width": pixels.shape[1], "height": pixels.shape[0], "data": pixels.tobytes()}

    settings = [{"key": "imu.model", "value": "discrete"}]
    mask = {"format": pb.PNG, "data": encoded(np.full((120, 160), 255, np.uint8), "png")}
    streams = [
        (toy_robot.opening("toy"), None, 4),
        (toy_robot.opening("toy", settings=settings, lossless=False, initial_state=None), None, 6),
        (toy_robot.opening("toy", mask0=mask), jpeg, 2),
        (toy_robot.opening("toy", estimates=[pb.DIRECT]), jpeg, 2),
        (toy_robot.opening("toy"), raw, 1),
    ]
    sessions = [[query] for query in queries]
    for opening, encode, frames in streams:
        data = [toy | toy_robot.data(i, encode) | {"sequence": i + 1} for i in range(frames)]
        start = [{"open": opening}, *({"data": body} for body in data), {"flush": toy}]
        sessions += [start + queries, [*start, {"reset": toy}, {"close": toy}, *queries]]
    for session in sessions:
        yield joined(*(pb.Request(id=1, **body).SerializeToString() for body in session))


def unpack(_):
    data = toy_robot.data(1, lambda pixels: {"width": 4, "height": 2, "data": b"abcdefgh"})
    request = pb.Request(id=1, data=data | {"robot": "toy"})
    parts = (request, request.data, request.data.frame, request.data.frame.image1)
    for depth, part in enumerate(parts):
        yield bytes([depth]) + part.SerializeToString()


def http(_):
    session = {"robot": 'a"', "open": True, "latency": {"count": 1}, "stages": [{"name": "s"}]}
    image = {"width": 16, "height": 12, "data": PIXELS.tobytes()}
    for path, key, value, reply in [
        ("/metrics", "", "", {"status": {"sessions": [session]}}),
        ("/readyz", "", "", {"status": {"ready": True}}),
        ("/v1/view", "robot", "toy", {"view": {"image": image, "tracks": {"pixels": [1, 2]}}}),
        ("/v1/pose", "t_ns", "-12", {"pose": {"covariance": [1.5], "tracking": pb.LOST}}),
        ("/v1/path", "estimate", "vio", {"trajectory": {"poses": [{"t_ns": 1}]}}),
        ("/v1/trajectory", "as_served", "true", {"code": pb.NOT_FOUND, "message": "no"}),
        ("/v1/geometry", "max_points", "9", {"map_geometry": {"greys": b"abcd"}}),
    ]:
        for key_holder in ("", "Bearer token", "Basic YTp0b2tlbg=="):
            body = pb.Reply(**reply).SerializeToString()
            yield joined(path, "localhost:5572", key_holder, key, value, body)


def _stored_map(scratch):
    """The fixture, cut down to the ends of one loop and one alignment."""
    path = scratch / "small.db"
    path.write_bytes(lzma.decompress((ROOT / "tests/fixtures/map-1.db.xz").read_bytes()))
    with closing(sqlite3.connect(path)) as database:
        database.executescript("""
            CREATE TEMP TABLE kept AS SELECT to_node id FROM factors WHERE kind = 2 LIMIT 1;
            INSERT INTO kept SELECT from_node FROM factors WHERE kind = 2 LIMIT 1;
            DELETE FROM factors WHERE from_node NOT IN kept OR to_node NOT IN kept;
            DELETE FROM nodes WHERE id NOT IN kept;
            DELETE FROM keyframes WHERE node NOT IN kept;
            DELETE FROM poses
                WHERE t_ns > (SELECT first_t_ns + 3e8 FROM sessions WHERE id = session);
            PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM; PRAGMA journal_mode = WAL
        """)
    return path


def map(scratch):
    yield _stored_map(scratch).read_bytes()


def blob(scratch):
    sources = ["data FROM keyframes", "data FROM factors", "T_map_imu FROM nodes"]
    sources += ["served FROM poses", "rig FROM sessions"]
    with closing(sqlite3.connect(_stored_map(scratch))) as database:
        for source in sources:
            yield from (row[0] for row in database.execute(f"SELECT {source} LIMIT 6"))


def picture(_):
    colour = np.dstack([PIXELS] * 3)
    files = [encoded(pixels, kind) for pixels in (PIXELS, colour) for kind in ("png", "jpeg")]
    files += [encoded(PIXELS.astype(np.uint16) * 9, "png"), encoded(colour, "jpeg", progressive=1)]
    for kind in range(16):
        for body in [bytes(range(100)), *files]:
            yield struct.pack("<B3i", kind, 4, 4, 0) + body


def recording(scratch):
    imu = {"gyro": [0, 0, 0.1], "accel": [0, 0, 9.8]}
    for number, image in enumerate((bags.raw_image(PIXELS), bags.png_image(PIXELS))):
        found = [bags.Message(bags.TOPICS[2], bags.IMU, t, imu) for t in STAMPS]
        found += [
            bags.Message(bags.TOPICS[i], image[0], t, image[1]) for t in STAMPS for i in (0, 1)
        ]
        found.sort(key=lambda message: message.t)
        (out := scratch / f"bags{number}").mkdir()
        for compression in (None, "BZ2", "LZ4"):
            bags.write_ros1(out / f"{compression}.bag", found, compression)
        for compression in ("NONE", "ZSTD", "LZ4"):
            bags.write_mcap(out / f"{compression}.mcap", found, compression, enable_crcs=False)
        bags.write_mcap(out / "flat.mcap", found, ros1=True, use_chunking=False)
        for mode in ("NONE", "MESSAGE", "FILE"):
            bags.write_ros2(out / mode, found, mode=mode)
        yield from (p.read_bytes() for p in out.rglob("*.*") if p.suffix != ".yaml")
    with zipfile.ZipFile(scratch / "asl.zip", "w") as archive:
        archive.writestr("mav0/imu0/data.csv", IMU)
        for camera in ("cam0", "cam1"):
            archive.writestr(f"mav0/{camera}/data.csv", FRAMES)
            archive.writestr(f"mav0/{camera}/data/0.png", encoded(PIXELS, "png"))
    yield (scratch / "asl.zip").read_bytes()


def folder(_):
    png = encoded(PIXELS, "png")
    for imu in as_people_save_it(IMU):
        yield joined(imu, TRUTH, TRACKS, TRACKS)
        yield joined(imu, TRUTH, "", "", FRAMES, FRAMES, png, png)


def trajectory(_):
    yield from as_people_save_it(TRUTH)
    yield from as_people_save_it("# t x y z\n1.5 1 2 3 0 0 0 1\n1.6e0 1 2 3 0 0 0 1\n")


def calibration(scratch):
    out = scratch / "rig"
    vinsctl("simulate", "--out", out, "--frames", "tracks", "--duration", 0.2)
    sensors = [path.read_bytes() for path in sorted(out.glob("mav0/[ci]*/sensor.yaml"))]
    yield joined("rig.imu.timing=before", *sensors)
    yield joined("rig.time_shift_s=0.01", KALIBR)
    yield joined("", BASALT)
    for path in sorted(SHARED.glob("data/calibration/**/*.*")):
        yield joined("", *sensors, path.read_bytes())
    shutil.rmtree(out)


def settings(_):
    key = "rq:rM>}U?@Lns47E1%kR.o@n%FcmmsL/@{H8]yf7"
    yield from as_people_save_it('# note\nlog.level = "info"\nworkers=2 # two\nimu.model=cpi2\n')
    yield from as_people_save_it(f"{key} robot cart lab yard\n{key[::-1]} admin\n")
    yield key.encode()
    yield b"VINSD_LIMITS_MESSAGE_MB=1.5"


def feed(_):
    yield bytes(16) + bytes([0] * 8 + [1]) * 40


KALIBR = """%YAML:1.0
cam0: &camera
  T_cam_imu: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  camera_model: pinhole
  distortion_model: equidistant
  distortion_coeffs: [0.01, 0, 0, 0]
  intrinsics: [400, 400, 320, 240]
  resolution: [640, 480]
  timeshift_cam_imu: 0.002
cam1:
  T_cn_cnm1: !!opencv-matrix
    {rows: 4, cols: 4, data: [1, 0, 0, -0.1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]}
  camera_model: ds
  intrinsics: [-0.2, 0.6, 300, 300, 320, 240]
  resolution: [640, 480]
imu0: {gyroscope_noise_density: 2e-4, gyroscope_random_walk: 2e-5, update_rate: 200,
  accelerometer_noise_density: 2e-3, accelerometer_random_walk: 3e-3}
"""
BASALT = """{"value0": {
  "T_imu_cam": [{"px": 0, "py": 0, "pz": 0, "qx": 0, "qy": 0, "qz": 0, "qw": 1},
                {"px": 0.1, "py": 0, "pz": 0, "qx": 0, "qy": 0, "qz": 0, "qw": 1}],
  "intrinsics": [
    {"camera_type": "eucm",
     "intrinsics": {"fx": 400, "fy": 400, "cx": 320, "cy": 240, "alpha": 0.6, "beta": 1.1}},
    {"camera_type": "pinhole", "intrinsics": {"fx": 400, "fy": 400, "cx": 320, "cy": 240}}],
  "resolution": [[640, 480], [640, 480]], "imu_update_rate": 200, "cam_time_offset_ns": 0,
  "accel_noise_std": [0.01, 0.01, 0.01], "gyro_noise_std": [1e-4, 1e-4, 1e-4],
  "accel_bias_std": [1e-3, 1e-3, 1e-3], "gyro_bias_std": [1e-4, 1e-4, 1e-4]}}
"""
