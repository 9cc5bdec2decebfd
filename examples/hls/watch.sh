#!/bin/sh
# Plays the video at its own speed from this node's cache, and prints a checksum of its pictures.
exec ffmpeg -loglevel error -re -i http://localhost/video.m3u8 -f md5 -
