namespace Greylist.Net;

/// <summary>Something that the user gave us cannot be used. The message says where and why, and is all that they see.</summary>
public sealed class InputException(string message) : Exception(message);
