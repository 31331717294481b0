package weft.raid.model;

import java.time.Instant;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * What one member says of itself and its array. Nothing in it has been compared with other members.
 *
 * @param name as on the disk: escape it before showing it
 * @param role "active", "rebuilding", "spare", "faulty", "journal" or "unknown"
 * @param slot null unless it claims one
 * @param slots one letter for each slot, as this member last saw them: A for held, a dot for empty
 * @param privateArea "present", or what is wrong with it
 * @param unsupported why weft cannot serve this member, or null
 */
public record MemberReport(
    String path,
    String metadata,
    String name,
    UUID uuid,
    UUID memberUuid,
    int level,
    int layout,
    int chunkBytes,
    int raidDisks,
    String role,
    @Nullable Integer slot,
    String slots,
    long events,
    Instant updated,
    boolean dirty,
    long dataOffsetBytes,
    long dataBytes,
    String privateArea,
    @Nullable Calibration calibration,
    @Nullable String unsupported) {}
