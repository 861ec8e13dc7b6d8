import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from resolvent import ResolventWarning, denoise, restore

BLOCKS = np.kron(np.eye(4), np.ones((16, 16)))


def test_a_mosaic_is_recognised_or_named(caplog):
    clean = (0.3 + 0.4 * BLOCKS) * np.tile([[0.6, 1], [1, 0.8]], (32, 32))
    noisy = clean + 0.02 * np.random.default_rng(0).normal(size=clean.shape)
    with caplog.at_level(logging.INFO, "resolvent"):
        result, report = denoise(noisy, return_report=True)
    assert "as by bayer=True" in caplog.text and len(report.channel_weights) == 4
    assert np.std(result - clean) < 0.015
    assert_array_equal(result, denoise(noisy, bayer=True))
    assert denoise(noisy, bayer=False, return_report=True)[1].channel_weights == []
    with pytest.warns(ResolventWarning, match="bayer=True keeps them apart"):
        denoise(noisy, 0.02)


@pytest.mark.filterwarnings("error")
def test_photons_keep_their_mean_as_on_the_command_line(cli):
    counts = np.random.default_rng(0).poisson(0.05 + 0.4 * BLOCKS).astype(np.uint8)
    result = denoise(counts, float=True)
    assert result.dtype == np.float32 and result.mean() == pytest.approx(counts.mean(), rel=1e-3)
    np.save("counts.npy", counts)
    cli("denoise counts.npy -o out.npy --float")
    assert_allclose(result, np.load("out.npy"), rtol=1e-4, atol=1e-5)


def test_a_noise_level_in_counts_is_refused():
    with pytest.raises(ValueError, match=r"give sigma=0\.0784"):
        denoise((255 * BLOCKS).astype(np.uint8), sigma=20)


def test_restore_chooses_as_on_the_command_line(cli):
    clean = np.sin(np.add.outer(np.arange(64), 2 * np.arange(64)) / 4)
    noisy = clean + 0.2 * np.random.default_rng(0).normal(size=clean.shape)
    noisy[5::20, 7::20] = 100
    result, report = restore(noisy, return_report=True)
    assert (report.penalty, report.status, report.outliers) == ("nonlocal", "optimal", 9)
    assert np.std(result - clean) < 0.6 * np.std(denoise(noisy, outliers="remove") - clean)
    np.save("noisy.npy", noisy)
    cli("restore noisy.npy -o out.npy")
    assert_array_equal(result, np.load("out.npy"))
    assert restore(noisy, 0.1, outliers="keep", return_report=True)[1].penalty == "tv"


def test_blur_is_undone_as_on_the_command_line(cli):
    clean = np.stack([BLOCKS, BLOCKS.T[::-1], 1 - BLOCKS], axis=-1)
    psf = np.zeros((7, 5, 3))
    psf[:, 2, 0], psf[3, :, 1], psf[3:, 2:, 2] = 1 / 7, 1 / 5, 1 / 12
    blurred = sum(psf[i, j] * np.roll(clean, (i - 3, j - 2), (0, 1)) for i in range(7) for j in range(5))
    blurred += 0.01 * np.random.default_rng(0).normal(size=clean.shape)
    result, report = denoise(blurred, psf=psf, channel_axis=-1, boundary="periodic", return_report=True)
    assert report.status == "optimal" and np.std(result - clean) < 0.2 * np.std(blurred - clean)
    np.save("blurred.npy", blurred)
    np.save("psf.npy", psf)
    cli("denoise blurred.npy -o out.npy --psf psf.npy --channel-axis -1 --boundary periodic")
    assert_array_equal(result, np.load("out.npy"))
    assert_array_equal(denoise(blurred[..., 0], 0.01, psf=1.5), denoise(blurred[..., 0], 0.01, psf="gaussian:1.5,1.5"))
    with pytest.raises(ValueError, match="axes of space"):
        denoise(blurred[..., 0], psf=psf)


def test_holes_are_filled():
    hidden = np.random.default_rng(0).random(BLOCKS.shape) < 0.3
    result = restore(np.ma.MaskedArray(np.where(hidden, 9, BLOCKS), hidden), fill=True)
    assert not np.ma.is_masked(result) and np.mean(np.abs(result - BLOCKS)) < 0.02
