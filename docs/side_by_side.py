"""Print a result's gain over bicubic, and draw the two side by side. Usage: TRUTH BICUBIC RESULT OUTPUT."""

import sys

from PIL import Image, ImageDraw

import imgrestore

CROP, MAGNIFIED, CAPTION = (110, 40, 350, 280), 480, 30

truth, bicubic, result = map(imgrestore.read, sys.argv[1:4])
scores = imgrestore.compare(truth, result, degraded=bicubic)
panels = {
    f"one frame, bicubic: {scores.psnr - scores.isnr:.1f} dB": bicubic,
    f"imgrestore superres: {scores.psnr:.1f} dB": result,
}
sheet = Image.new("RGB", (2 * MAGNIFIED + 8, MAGNIFIED + CAPTION), "white")
for index, (caption, pixels) in enumerate(panels.items()):
    left = index * (MAGNIFIED + 8)
    sheet.paste(Image.fromarray(pixels).crop(CROP).resize((MAGNIFIED, MAGNIFIED), Image.Resampling.NEAREST), (left, 0))
    ImageDraw.Draw(sheet).text((left + 4, MAGNIFIED + 4), caption, "black", font_size=18)
sheet.save(sys.argv[4])
print(f"Gain over bicubic: {scores.isnr:.2f} dB. Side by side: {sys.argv[4]}")
