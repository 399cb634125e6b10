"""The sentence for each finding, with the facts that `--json` gives or the flag that answers it."""

from ..core import findings
from ..core.errors import counted
from ..core.notes import Note, warning

_OTHER_REFERENCE = "--reference best, or --roi on what the frames all show"
_AS_A_BURST = "--bracket none fuses them as a burst"
_LEAVE_OUT = "--range, to leave it out"


def worded(finding: findings.Finding) -> Note:
    if isinstance(finding, findings.Caution):
        return _caution(finding)
    return _exclusion(finding) if isinstance(finding, findings.Exclusion) else _note(finding)


def _note(finding: findings.Finding) -> Note:
    match finding:
        case findings.SensorFramesApplied(kind, count):
            return Note(f"the {kind} was applied ({counted(count, 'frame')})", **{kind: count})
        case findings.StuckValues(count):
            return Note(f"{count} stuck pixel values were repaired", stuck_values=count)
        case findings.Compressed(quality, stated):
            source = "as the file states it" if stated else "found from the pixels"
            sentence = f"JPEG compression of quality {quality}, {source}, was removed"
            return Note(sentence, jpeg_quality=quality, jpeg_stated=stated)
        case findings.RepeatedPixels(factor):
            sentence = f"the pixels form blocks of {factor}x{factor}, so it was restored from its real resolution"
            return Note(sentence, repeated_pixels=factor)
        case findings.SharpenedGently():
            sentence = "it looks enlarged or processed already, so it was sharpened only gently"
            return Note(f"{sentence}; give --psf to undo a blur in full", sharpened_gently=True)
        case findings.Banding(rows, columns):
            lines = " and ".join(
                f"{name} ({size:.3g})" for name, size in (("rows", rows), ("columns", columns)) if size
            )
            return Note(f"offsets of {lines} were removed", row_offsets=rows, column_offsets=columns)
        case findings.NoiseByColour(deviations):
            sentence = f"each channel was cleaned by its own noise: {', '.join(f'{each:.3g}' for each in deviations)}"
            return Note(sentence, noise_by_channel=list(deviations))
        case findings.BandsApart(deviations):
            sentence = "the channels are unlike, so each was restored by itself; their noise is"
            listed = ", ".join(f"{each:.3g}" for each in deviations)
            return Note(f"{sentence} {listed}", bands_apart=True, noise_by_channel=list(deviations))
        case findings.FaintCounts():
            return Note("the result holds floats, because rounding so few counts would lose light")
        case findings.LeftAlone(share, is_meant):
            why = "as the rest is sharp; --psf local deblurs it" if is_meant else "where deblurring did not hold"
            return Note(f"blur was left alone in {share:.0%} of the picture, {why}", left_alone=round(share, 3))
        case findings.ReferenceAlone(share):
            sentence = f"{share:.0%} of the picture moved in its own way, and comes from the reference alone"
            return Note(f"{sentence}; --motion flow or --roi may follow it", reference_alone=round(share, 3))
        case findings.KeptSharpest(count, total):
            return Note(f"only the {count} sharpest of {total} frames were fused", kept=count)
        case findings.ExposureBracket(stops, to_radiance):
            made = "radiance" if to_radiance else "a picture that shows shadows and highlights"
            sentence = f"the frames are an exposure bracket of {stops:.1f} stops, and were merged to {made}"
            return Note(f"{sentence}; {_AS_A_BURST}", bracket="exposure", stops=round(stops, 2))
        case findings.FocusBracket(breathing):
            sentence = "the frames are a focus bracket, and each place comes from those that are sharp there"
            return Note(f"{sentence}; {_AS_A_BURST}", bracket="focus", breathing=round(breathing, 4))
        case findings.Moved(share):
            sentence = f"something moved in {share:.0%} of the picture, which follows the reference there"
            return Note(sentence, moved=round(share, 3))
        case findings.MergedFirst():
            return Note("the bracket was merged first, and then enlarged as one picture")
        case findings.Deconvolved(volumes, slices, steps, background):
            sentence = (
                f"{counted(volumes, 'volume')} of {slices} slices deconvolved in 3-D, in {counted(steps, 'step')}"
            )
            facts = {"volumes": volumes, "slices": slices, "steps": steps, "background": background}
            return Note(f"{sentence} over a background of {background:.4g}", **facts)
        case findings.SlicesDenoised(volumes, slices):
            sentence = "the pages are a z-stack, so they were only denoised; a 3-D --psf deconvolves them"
            return Note(sentence, volumes=volumes, slices=slices)
        case findings.BeyondIntegers():
            return Note("the result holds floats, because its peaks do not fit the input's integers")
        case findings.Interlaced(first):
            return Note(
                f"the frames are interlaced, {first} field first; each field was taken as a frame", fields=first
            )
        case findings.Combing(first, frames):
            sentence = f"interlacing, {first} field first, was undone in {counted(frames, 'frame')}"
            return Note(f"{sentence}; each field became a frame", fields=first, interlaced_frames=frames)
        case findings.Telecine(cadence, frames):
            sentence = f"{cadence} telecine was undone in {counted(frames, 'frame')}"
            return Note(f"{sentence}; the film's own frames were restored", telecine=cadence, telecine_frames=frames)
        case findings.RowJitter(deviation):
            return Note(f"rows that jittered by {deviation:.2g} pixels were aligned", jitter=deviation)
        case findings.SpecksRemoved(count):
            return Note(f"{counted(count, 'speck')} that lasted one frame, removed", specks=count)
        case findings.Defects(count):
            return Note(f"{counted(count, 'defect')} of the sensor, such as hot pixels, removed", defects=count)
        case findings.Overlay(share):
            return Note(f"bars, a mask or a caption cover {share:.1%} of each frame, and were kept", overlay=share)
        case findings.Shading(depth):
            return Note(f"shading of up to {depth:.0%} stays put on the sensor, and was kept", shading=depth)
        case findings.Dust(depth):
            return Note(f"shadows of dust, up to {depth:.0%} deep, were removed", dust=depth)
        case findings.UnevenLight(frames):
            sentence = f"light or colour is uneven in {counted(frames, 'frame')}, and was matched to the reference's"
            return Note(sentence, uneven_light=frames)
        case findings.Outvoted(count, only_streaks):
            what = "trails or cosmic rays" if only_streaks else "passing things"
            sentence = f"{what} that only the reference shows were removed ({count}); --moving keep keeps them"
            return Note(sentence, outvoted=count)
        case findings.PhotonNoise():
            return Note("the noise grows with the light, and was evened out for solving", photon_noise=True)
        case findings.LocalMotion(frames):
            return Note(f"local motion was followed in {counted(frames, 'frame')}", local_motion=frames)
        case findings.Sky():
            return Note("the scene is a sky, so the light of its faint marks was kept", sky=True)
        case findings.Mosaic(pattern):
            return Note(f"solved as a mosaic, {pattern}", bayer=pattern)
        case findings.ToneCurve():
            return Note("the values are sRGB, so any blur was undone in linear light", transfer="srgb")
        case findings.LinearisedFirst():
            return Note("the sRGB curve was undone first", transfer="srgb")
        case findings.DemosaicedFirst(method):
            return Note(f"method {method} takes no mosaic, so each frame was demosaiced first", demosaiced_first=True)
        case findings.Prior(name):
            return Note(f"prior: {name}{', which is not learned' * (name == 'nonlocal')}", prior=name)
        case findings.FilterBank(side, exact=True):
            return Note(f"fir: recovery is exact with {side}x{side} filters, away from the border and apart from noise")
        case findings.FilterBank(side, _, residual, frames, phases):
            need = (
                f"more than {phases} frames"
                if frames <= phases
                else "larger filters, more frames, or blurs that differ more"
            )
            return Note(
                f"fir: recovery is not exact with {side}x{side} filters (residual {residual:.2g}); it needs {need}"
            )
    raise TypeError(f"no sentence for {finding}")


def _caution(finding: findings.Caution) -> Note:
    match finding:
        case findings.ReferenceReplaced(old, new):
            return warning(f"{old} is of no use, so {new} is the reference", "--reference N, to choose another")
        case findings.NoTexture():
            sentence = "the frames have no texture to register by, so they are averaged as they lie and add no detail"
            return warning(sentence, "--shifts FILE, or --roi on a part with texture")
        case findings.SoftFrames(sigma):
            flag = f"--psf gaussian:{sigma:.1f}"
            sentence = "the frames look softer than the blur that was assumed; unless the scene itself is soft"
            return warning(f"{sentence}, try {flag}", flag)
        case findings.BlurKept(share, by_region):
            flag = "--roi on one part, or --psf with the kernel" if by_region else "--psf local, or --roi on one part"
            cause = "no kernel for it passed the check" if by_region else "no one kernel fits the whole"
            return warning(f"{share:.0%} of the picture is blurred and was left so, as {cause}; try {flag}", flag)
        case findings.UnusedOption(option, condition):
            return warning(f"--{option} has no effect {condition}", f"leave out --{option}")
        case findings.OneFrame():
            sentence = "only one frame is usable, so the frames add no detail: the result is that frame restored"
            return warning(sentence, _OTHER_REFERENCE)
        case findings.WholePixelShifts():
            sentence = "the frames differ by whole pixels only, so they reduce noise but add no detail"
            return warning(sentence, "--scale 1, or frames taken without a tripod")
        case findings.CopiedFrames(frames, distinct):
            return warning(
                f"the video's codec copied most of these {frames} frames from one another, so they hold about as much "
                f"as {distinct:.1f} frames would, and add little detail",
                "the camera's original file, or a less compressed copy",
            )
        case findings.ThinCoverage(frames, coverage, scale, supported):
            return warning(
                f"the {frames} frames cover {coverage:.0%} of the sub-pixel positions: they cannot support scale "
                f"{scale:g}, and hold detail for about {supported:.1f}",
                f"--scale {supported:.1f}, or more frames",
            )
    raise TypeError(f"no sentence for {finding}")


def _exclusion(finding: findings.Exclusion) -> Note:
    match finding:
        case findings.NoData():
            return warning("it holds no data", _LEAVE_OUT)
        case findings.Repeat(original):
            return warning(f"it repeats {original}", _LEAVE_OUT)
        case findings.Blank():
            return warning("it is blank", _LEAVE_OUT)
        case findings.OtherScene():
            return warning("it does not show the reference's scene", _OTHER_REFERENCE)
        case findings.Covered(share):
            return warning(f"{share:.0%} of it is covered or differs from the reference", _OTHER_REFERENCE)
        case findings.NotSharpest(count):
            return Note(f"it is not among the {count} sharpest")
    raise TypeError(f"no sentence for {finding}")
