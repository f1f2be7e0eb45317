namespace Greylist.Monitoring.Checks;

internal enum Grade
{
    Ok,
    Warning,
    Failure,
}

/// <summary>The outcome of one check. Unless all is well, the message says which setting to change.</summary>
internal sealed record Finding(Grade Grade, string Part, string Message)
{
    public static Finding Ok(string part, string message) => new(Grade.Ok, part, message);

    public static Finding Warning(string part, string message) => new(Grade.Warning, part, message);

    public static Finding Failure(string part, string message) => new(Grade.Failure, part, message);
}
