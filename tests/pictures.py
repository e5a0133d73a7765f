"""Image files to attach."""

import base64
import io
import random

from PIL import Image


def picture(kind="PNG", seed=0, size=(32, 24), **options):
    file = io.BytesIO()
    Image.frombytes("RGB", size, random.Random(seed).randbytes(3 * size[0] * size[1])).save(file, kind, **options)
    return file.getvalue()


def encoded(content):
    return base64.b64encode(content).decode()


async def image_arguments(site):
    lesson = {"id": (await site.ok("agentlens_learn.save", content="A lesson with a picture."))["id"]}
    attached = lesson | {"data": encoded(picture())}
    image = lesson | {"imageId": (await site.ok("agentlens_learn.attach", **attached))["imageId"]}
    return {"agentlens_learn.attach": attached, "agentlens_learn.image": image, "agentlens_learn.detach": image}
