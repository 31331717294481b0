package weft.raid.model;

import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * A device that has lost its superblock, and still bears weft's label.
 *
 * @param uuid of the array
 * @param copy what the copy of its superblock says, or null if it has none
 * @param overwritten whether a partition or the end of a partition table now lies over its data, or
 *     its bad block list is gone
 */
public record WipedMember(UUID uuid, @Nullable MemberReport copy, boolean overwritten) {}
