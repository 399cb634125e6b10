"""One of FFmpeg's filters over a video, through PyAV, encoded with the settings that imgrestore uses.

Usage: INPUT OUTPUT FILTER ARGUMENTS.
"""

import sys

import av

from imgrestore.core.parallel import budget
from imgrestore.formats.video.codecs import encoder_options

with av.open(sys.argv[1]) as source, av.open(sys.argv[2], "w") as sink:
    given, graph, track = source.streams.video[0], av.filter.Graph(), None
    given.thread_type = "AUTO"
    graph.link_nodes(graph.add_buffer(template=given), graph.add(*sys.argv[3:5]), graph.add("buffersink")).configure()
    for frame in source.decode(given):
        graph.push(frame)
        frame = graph.pull()
        if track is None:
            options = encoder_options("h264", None, frame.width * frame.height, budget())
            track = sink.add_stream("libx264", given.average_rate, options, width=frame.width, height=frame.height)
            track.codec_context.thread_type, track.codec_context.thread_count = "AUTO", budget()
        frame.pict_type = 0
        sink.mux(track.encode(frame))
    sink.mux(track.encode())
