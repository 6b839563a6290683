"""Which files are which."""

# Headerless files, by suffix. Without one of these, the user names the encoding.
HEADERLESS_SUFFIXES = {
    ".al": "alaw", ".alaw": "alaw", ".ul": "mulaw", ".ulaw": "mulaw", ".mulaw": "mulaw",
    ".u8": "u8", ".ub": "u8", ".s8": "s8", ".sb": "s8",
}  # fmt: skip
UNSPECIFIED_SUFFIXES = {".raw", ".pcm"}
HEADERLESS_RATE_HZ = 8000

CLEAN_SUFFIXES = {
    ".wav", ".wave", ".flac", ".aif", ".aiff", ".aifc", ".au", ".snd", ".voc", ".sph", ".nist", ".8svx",
    ".svx", ".iff", ".caf", ".w64", ".rf64", ".avr", ".sf", ".paf", ".wve", ".htk", ".pvf", ".sds",
}  # fmt: skip
LOSSY_SUFFIXES = {".mp3", ".ogg", ".oga", ".opus", ".m4a", ".mp4", ".aac", ".wma", ".amr", ".gsm", ".webm", ".vox"}
AUDIO_SUFFIXES = CLEAN_SUFFIXES | LOSSY_SUFFIXES | UNSPECIFIED_SUFFIXES | set(HEADERLESS_SUFFIXES)

OUTPUT_FORMATS = {".wav": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF", ".au": "AU", ".raw": "RAW"}

# Our names for the libsndfile encodings that we can also read without it.
ENCODINGS = {
    "PCM_U8": "u8", "PCM_S8": "s8", "ALAW": "alaw", "ULAW": "mulaw",
    "PCM_16": "s16", "PCM_24": "s24", "PCM_32": "s32", "FLOAT": "f32", "DOUBLE": "f64",
}  # fmt: skip


def is_lossy(encoding: str) -> bool:
    return any(mark in encoding for mark in ("ADPCM", "MPEG", "VORBIS", "OPUS", "GSM", "G72"))
