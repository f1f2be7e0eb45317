namespace SpfWalk;

internal enum ExitCode
{
    Success = 0,

    /// <summary>No domain resolved, or the table could not be written or loaded.</summary>
    Failure = 1,
    Usage = 2,

    /// <summary>There is a table, but some domain has a fault.</summary>
    Partial = 3,
}
