namespace Greylist.Runtime.Logging;

/// <summary>The state of a part that can fail. A fault is logged once, and so is its end.</summary>
internal sealed class Alarm(ILogger log, string part)
{
    private string? fault;

    /// <summary>What is wrong; null while the part works.</summary>
    public string? Fault => Volatile.Read(ref fault);

    public void Raise(string cause)
    {
        if (Interlocked.Exchange(ref fault, cause) != cause)
            log.Error($"{part}: {cause}");
    }

    /// <summary>Gives a fault that has been logged another cause, in silence.</summary>
    public void Restate(string cause) => Volatile.Write(ref fault, cause);

    public void Clear()
    {
        if (Interlocked.Exchange(ref fault, null) is not null)
            log.Info($"{part}: working again");
    }
}
