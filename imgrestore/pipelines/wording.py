"""The message for each finding. A note carries its facts for `--json`, and a warning the option that remedies it."""

from ..core import findings
from ..core.errors import counted
from ..core.notes import Note, warning

_OTHER_REFERENCE = "--reference best, or --roi on what the frames all show"
_AS_A_BURST = "--bracket none fuses them as an ordinary burst"
_LEAVE_OUT = "--range, to leave it out"
_PRIORS = {
    "learned": "a neural network (the learned prior)",
    "nonlocal": "a filter over similar patches (the nonlocal prior, which is not learned)",
    "total variation": "edge-preserving smoothing (the total-variation prior)",
}


def message_for(finding: findings.Finding) -> Note:
    """Return the sentence that tells the user of a finding."""
    if isinstance(finding, findings.Caution):
        return _caution(finding)
    return _exclusion(finding) if isinstance(finding, findings.Exclusion) else _note(finding)


def _were(count: int, noun: str, qualifier: str) -> str:
    """Return a subject and its verb, such as "3 specks that lasted one frame were"."""
    return f"{counted(count, noun)} {qualifier} {'was' if count == 1 else 'were'}"


def _note(finding: findings.Finding) -> Note:
    match finding:
        case findings.SensorFramesApplied(kind, count):
            return Note(f"the {kind} was applied ({counted(count, 'frame')})", **{kind: count})
        case findings.StuckValues(count):
            return Note(f"repaired {counted(count, 'stuck pixel value')}", stuck_values=count)
        case findings.Compressed(quality, stated):
            source = "as the file states" if stated else "judging by the pixels"
            sentence = f"the artefacts of JPEG compression (quality {quality}, {source}) were removed"
            return Note(sentence, jpeg_quality=quality, jpeg_stated=stated)
        case findings.RepeatedPixels(factor):
            sentence = f"the picture had been enlarged into blocks of {factor}x{factor} pixels"
            return Note(f"{sentence}, so it was restored from its real resolution", repeated_pixels=factor)
        case findings.SharpenedGently():
            sentence = "the picture looks enlarged or processed already, so it was sharpened only gently"
            return Note(f"{sentence}; give --psf to undo a blur in full", sharpened_gently=True)
        case findings.Banding(rows, columns):
            lines = " and ".join(
                f"the {name} (strength {size:.3g})" for name, size in (("rows", rows), ("columns", columns)) if size
            )
            return Note(f"stripes along {lines} were removed", row_offsets=rows, column_offsets=columns)
        case findings.NoiseByColour(deviations):
            listed = ", ".join(f"{each:.3g}" for each in deviations)
            sentence = f"the colour channels differ in noise ({listed}), so each was cleaned to its own level"
            return Note(sentence, noise_by_channel=list(deviations))
        case findings.BandsApart(deviations):
            sentence = "the channels do not look like a photograph's colours, so each was restored by itself"
            listed = ", ".join(f"{each:.3g}" for each in deviations)
            return Note(f"{sentence}; their noise is {listed}", bands_apart=True, noise_by_channel=list(deviations))
        case findings.FaintCounts():
            return Note("the result holds floats, because the picture is so faint that whole numbers would lose light")
        case findings.LeftAlone(share, is_meant):
            why = (
                "because the rest is sharp and the blur may be intended; --psf local reduces it"
                if is_meant
                else "where it could not be removed reliably"
            )
            return Note(f"blur was left alone in {share:.0%} of the picture, {why}", left_alone=round(share, 3))
        case findings.ReferenceAlone(share):
            sentence = f"{share:.0%} of the picture could not be aligned, and comes from the reference frame alone"
            return Note(f"{sentence}; try --motion flow, or --roi around that part", reference_alone=round(share, 3))
        case findings.KeptSharpest(count, total):
            return Note(f"only the {count} sharpest of {total} frames were fused", kept=count)
        case findings.ExposureBracket(stops, to_radiance):
            made = "radiance (linear HDR values)" if to_radiance else "a picture that shows shadows and highlights"
            sentence = f"the frames are an exposure bracket of {stops:.1f} stops, and were merged to {made}"
            return Note(f"{sentence}; {_AS_A_BURST}", bracket="exposure", stops=round(stops, 2))
        case findings.FocusBracket(breathing):
            sentence = "the frames are a focus bracket, so each part was taken from the frames that are sharp there"
            return Note(f"{sentence}; {_AS_A_BURST}", bracket="focus", breathing=round(breathing, 4))
        case findings.Moved(share):
            sentence = f"something moved in {share:.0%} of the picture, and is shown as it is in the reference frame"
            return Note(sentence, moved=round(share, 3))
        case findings.MergedFirst():
            return Note("the bracket was merged first, and then enlarged as one picture")
        case findings.Deconvolved(volumes, slices, steps, background):
            sentence = f"{_were(volumes, 'volume', f'of {slices} slices')} deconvolved in 3-D"
            facts = {"volumes": volumes, "slices": slices, "steps": steps, "background": background}
            return Note(f"{sentence}, in {counted(steps, 'step')}; the background level is {background:.4g}", **facts)
        case findings.SlicesDenoised(volumes, slices):
            sentence = "the pages are a z-stack, so they were only denoised; give a 3-D --psf to deconvolve them"
            return Note(sentence, volumes=volumes, slices=slices)
        case findings.BeyondIntegers():
            return Note("the result holds floats, because its brightest values no longer fit the input's bit depth")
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
            return Note(f"rows that jittered sideways by {deviation:.2g} pixels were aligned", jitter=deviation)
        case findings.SpecksRemoved(count):
            return Note(f"{_were(count, 'speck', 'that lasted one frame')} removed", specks=count)
        case findings.Defects(count):
            return Note(f"{_were(count, 'defect', 'of the sensor, such as hot pixels,')} removed", defects=count)
        case findings.Overlay(share):
            sentence = f"something fixed, such as black bars or a caption, covers {share:.1%} of each frame"
            return Note(f"{sentence}, and was kept as it is", overlay=share)
        case findings.Shading(depth):
            sentence = f"shading such as vignetting darkens every frame by up to {depth:.0%}, and was kept"
            return Note(f"{sentence}; --flat removes it", shading=depth)
        case findings.Dust(depth):
            return Note(f"shadows of dust on the sensor, up to {depth:.0%} dark, were removed", dust=depth)
        case findings.UnevenLight(frames):
            sentence = f"the lighting or colour differs in {counted(frames, 'frame')}"
            return Note(f"{sentence}, and was matched to the reference frame", uneven_light=frames)
        case findings.Outvoted(count, only_streaks):
            what = "trails or cosmic rays" if only_streaks else "passing objects"
            sentence = f"{what} that only the reference frame shows were removed ({count}); --moving keep keeps them"
            return Note(sentence, outvoted=count)
        case findings.PhotonNoise():
            return Note("brighter parts are noisier (photon noise), and this was allowed for", photon_noise=True)
        case findings.LocalMotion(frames):
            sentence = f"parts of the scene move differently in {counted(frames, 'frame')}, and were aligned separately"
            return Note(sentence, local_motion=frames)
        case findings.Sky():
            sentence = "the scene is small lights on a plain background, like a night sky"
            return Note(f"{sentence}, so the light of the faint ones was kept", sky=True)
        case findings.Mosaic(pattern):
            return Note(f"the colours were rebuilt from the sensor's {pattern} Bayer mosaic", bayer=pattern)
        case findings.ToneCurve():
            return Note("the values are sRGB, so any blur was undone in linear light", transfer="srgb")
        case findings.LinearisedFirst():
            return Note("the sRGB curve was undone first, so that the method worked in linear light", transfer="srgb")
        case findings.DemosaicedFirst(method):
            sentence = f"method {method} cannot work on a Bayer mosaic, so each frame was demosaiced first"
            return Note(f"{sentence}; the default method keeps more detail", demosaiced_first=True)
        case findings.Prior(name):
            return Note(f"the denoiser was {_PRIORS[name]}", prior=name)
        case findings.FilterBank(side, exact=True):
            sentence = f"fir: recovery is exact with {side}x{side} filters, away from the border and apart from noise"
            return Note(sentence, exact_filters=True)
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
    """Word a warning. Its sentence includes the advice, since only the HTML report shows the remedy separately."""
    match finding:
        case findings.ReferenceReplaced(old, new):
            sentence = f"{old} does not match the other frames, so {new} is the reference; --reference chooses another"
            return warning(sentence, "--reference N, to choose another")
        case findings.NoTexture():
            sentence = "the frames have no texture to align them by, so they were averaged unaligned and add no detail"
            remedy = "--shifts FILE, or --roi on a part with texture"
            return warning(f"{sentence}; give {remedy}", remedy)
        case findings.SoftFrames(sigma):
            flag = f"--psf gaussian:{sigma:.1f}"
            sentence = "the frames look softer than the blur that was assumed; unless the scene itself is soft"
            return warning(f"{sentence}, try {flag}", flag)
        case findings.BlurKept(share, by_region):
            flag = "--roi on one part, or --psf with the kernel" if by_region else "--psf local, or --roi on one part"
            cause = "its blur could not be measured reliably" if by_region else "no one blur fits the whole picture"
            return warning(f"{share:.0%} of the picture is still blurred, because {cause}; try {flag}", flag)
        case findings.UnusedOption(option, condition):
            return warning(f"--{option} has no effect {condition}", f"leave out --{option}")
        case findings.OneFrame():
            sentence = "only one frame is usable, so the frames add no detail, and the result is that frame restored"
            return warning(f"{sentence}; if you gave more, try {_OTHER_REFERENCE}", _OTHER_REFERENCE)
        case findings.WholePixelShifts():
            sentence = "the frames differ by whole pixels only, so they reduce noise but add no detail"
            remedy = "--scale 1, or frames taken without a tripod"
            return warning(f"{sentence}; use {remedy}", remedy)
        case findings.CopiedFrames(frames, distinct):
            remedy = "the camera's original file, or a less compressed copy"
            return warning(
                f"the video's codec copied most of the {frames} frames from one another, so they add little detail: "
                f"together they hold about as much as {distinct:.1f} frames would; if you can, use {remedy}",
                remedy,
            )
        case findings.ThinCoverage(frames, coverage, scale, supported):
            remedy = f"--scale {supported:.1f}, or more frames"
            return warning(
                f"the {frames} frames cannot support scale {scale:g}, because they cover only {coverage:.0%} of "
                f"the sub-pixel positions; use {remedy}",
                remedy,
            )
    raise TypeError(f"no sentence for {finding}")


def _exclusion(finding: findings.Exclusion) -> Note:
    """Word the reason why a frame was left out."""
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
