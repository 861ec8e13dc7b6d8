"""Writes files with nibabel, mrcfile and Pillow, and checks the copies that the Go test makes of them."""

import sys
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

folder = Path(sys.argv[2])
values = np.random.default_rng(1).integers(0, 100, (2, 4, 5, 6))
affine = np.array([[0, -2, 0, 30], [1.5, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])


def write():
    for kind in ["u1", "i1", ">i2", "u2", "i4", "f4", ">f8"]:
        header = nibabel.Nifti1Header(endianness=">" if ">" in kind else "<")
        header.set_data_dtype(kind)
        header.set_xyzt_units("mm")
        header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
        image = nibabel.Nifti1Image(values.T.astype(kind), affine, header)
        image.header.set_slope_inter(0.5, -3)
        nibabel.save(image, folder / f"in_{kind[-2:]}.nii{'.gz' * (kind[-1] == '2')}")
    for kind in ["i1", ">i2", "u2", "f2", "f4"]:
        with mrcfile.new(folder / f"in_{kind[-2:]}.mrc", (values if kind == "f4" else values[0]).astype(kind)) as file:
            file.voxel_size, file.header.origin = (1.5, 2, 3), (7, 8, 9)
            file.header.dmax = 1000  # stale
    ink = np.broadcast_to(np.array([20, 90, 160, 230], np.uint8), (16, 24, 4))
    Image.frombytes("CMYK", (24, 16), ink.tobytes()).save(folder / "in_ink.tif", compression="jpeg")


def check():
    for source in folder.glob("in_*"):
        copy = folder / ("out_" + source.name[3:])
        numbers = np.load(f"{copy}.npy")
        if source.suffix == ".tif":
            assert_allclose(numbers, np.asarray(Image.open(source)), atol=1.01)
            continue
        as_nifti = nibabel.load(f"{copy}.nii.gz")
        if not source.name.startswith("in_f2"):  # mrcfile's own statistics overflow in half precision
            assert mrcfile.validate(f"{copy}.mrc", sys.stderr), copy
        if source.suffix == ".mrc":
            with mrcfile.open(source) as before, mrcfile.open(copy) as after:
                assert_array_equal(after.data, before.data, strict=True)
                assert after.voxel_size == before.voxel_size and after.header.origin == before.header.origin
                assert after.header.dmax == before.data.max()
                assert_allclose(numbers, before.data, atol=1e-4)
                assert_array_equal(as_nifti.get_fdata().T, before.data)
                assert_allclose(as_nifti.header.get_zooms()[:3], [1.5e-4, 2e-4, 3e-4], rtol=1e-6)
            continue
        before, after = nibabel.load(source), nibabel.load(copy)
        assert after.header == before.header and after.header.extensions == before.header.extensions
        assert_array_equal(after.get_fdata(), values.T * 0.5 - 3)
        assert_allclose(numbers, values * 0.5 - 3, atol=1e-4)
        with mrcfile.open(f"{copy}.mrc") as as_mrc:
            assert_allclose(as_mrc.data, values, atol=1e-4)
            assert_allclose(as_mrc.voxel_size.tolist(), [1.5e7, 2e7, 3e7])


{"write": write, "check": check}[sys.argv[1]]()
