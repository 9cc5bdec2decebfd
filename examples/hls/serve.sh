#!/bin/sh
# Makes six seconds of video as HLS, a playlist and a file for each second, and serves them.
set -e
mkdir -p video
ffmpeg -y -loglevel error -f lavfi -i testsrc2=size=640x360:rate=25:duration=6 \
  -c:v mpeg2video -b:v 1M -g 25 -f hls -hls_time 1 -hls_playlist_type vod video/video.m3u8
exec python3 -m http.server 8000 --directory video
